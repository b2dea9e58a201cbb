//! Pooled stand-ins for tokio's stream utilities, and the parts of them that `Framed` shares.

mod async_writer;
mod buf_reader;
mod buf_writer;
mod copy;
pub(crate) mod flow;
mod relay;
#[cfg_attr(not(feature = "codec"), allow(dead_code, reason = "some of it is only for codecs"))]
pub(crate) mod slot;
pub(crate) mod wrapper;

use std::io;

pub(crate) use crate::pool::buffer::connections::USUAL_SIZE;
pub use async_writer::AsyncWriter;
pub use buf_reader::BufReader;
pub use buf_writer::BufWriter;
pub use copy::{copy, copy_bidirectional};

#[cold]
pub(crate) fn write_zero() -> io::Error {
    io::Error::new(io::ErrorKind::WriteZero, "the stream accepted none of the bytes written to it")
}
