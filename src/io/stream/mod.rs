//! Pooled stand-ins for tokio's stream utilities, and the parts of them that `Framed` shares.

mod async_writer;
mod buf_reader;
mod buf_writer;
#[cfg_attr(not(feature = "codec"), allow(dead_code, reason = "some of it is only for codecs"))]
pub(crate) mod buffer;
mod copy;
mod relay;
#[cfg_attr(not(feature = "codec"), allow(dead_code, reason = "some of it is only for codecs"))]
pub(crate) mod tuning;
pub(crate) mod wrapper;

use std::io::{self, ErrorKind};
use std::task::Poll;

pub use async_writer::AsyncWriter;
pub use buf_reader::BufReader;
pub use buf_writer::BufWriter;
pub use copy::{copy, copy_bidirectional};

/// Calls `poll` again for as long as it is interrupted.
#[inline]
fn uninterrupted<T>(mut poll: impl FnMut() -> Poll<io::Result<T>>) -> Poll<io::Result<T>> {
    loop {
        match poll() {
            Poll::Ready(Err(error)) if error.kind() == ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}
