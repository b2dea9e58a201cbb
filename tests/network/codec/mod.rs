//! `Framed`, `FramedRead` and `FramedWrite`.

mod accessors;
mod memory;
mod parity;
mod traffic;
mod trouble;
#[cfg(all(feature = "zeroize", target_os = "linux"))]
mod wiping;

use std::fmt::Debug;
use std::task::Poll;

use futures_util::{Stream, StreamExt};

use crate::pools::every_kind_of_pool;
use crate::rivals::length_prefixed;
use crate::script::context;

/// The next frame, however many polls it takes.
fn next_frame<F, E: Debug>(stream: &mut (impl Stream<Item = Result<F, E>> + Unpin)) -> F {
    loop {
        if let Poll::Ready(item) = stream.poll_next_unpin(&mut context()) {
            return item.expect("the stream ended").unwrap();
        }
    }
}
