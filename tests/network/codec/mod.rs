//! `Framed`, `FramedRead` and `FramedWrite`.

mod accessors;
mod memory;
mod parity;

use std::fmt::Debug;
use std::task::Poll;

use bpool::BufferPool;
use futures_util::{Stream, StreamExt};

use crate::common::usual_pool;
use crate::script::context;

fn every_kind_of_pool() -> Vec<BufferPool> {
    let closed = BufferPool::new(8);
    closed.close();
    vec![
        BufferPool::new(64),
        BufferPool::new(0),
        BufferPool::sized(64, 8192),
        BufferPool::sized(2, 128),
        BufferPool::sized(8, 1),
        BufferPool::sized(8, 0),
        BufferPool::builder().adaptive(true).build().unwrap(),
        BufferPool::builder().max_capacity(usize::MAX).max_idle_bytes(20_000).build().unwrap(),
        #[cfg(feature = "zeroize")]
        BufferPool::builder().wipe(true).build().unwrap(),
        usual_pool(),
        closed,
    ]
}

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
