//! `Framed`, `FramedRead` and `FramedWrite`.

mod accessors;
mod memory;
mod parity;
mod resources;
mod rivals;
mod traffic;
#[cfg(all(feature = "zeroize", target_os = "linux"))]
mod wiping;

use std::fmt::Debug;
use std::task::Poll;

use futures_util::{Stream, StreamExt};

use crate::pools::every_kind_of_pool;
use crate::script::context;

fn length_prefixed(payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u32).to_be_bytes(), payload].concat()
}

/// The next frame, however many polls it takes.
fn next_frame<F, E: Debug>(stream: &mut (impl Stream<Item = Result<F, E>> + Unpin)) -> F {
    loop {
        if let Poll::Ready(item) = stream.poll_next_unpin(&mut context()) {
            return item.expect("the stream ended").unwrap();
        }
    }
}
