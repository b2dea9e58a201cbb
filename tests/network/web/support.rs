//! What the tests of streamed output share.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::Wake;
use std::{io, iter, thread};

use bpool::BufferPool;
use bytes::Bytes;
use futures_util::{FutureExt, Stream, StreamExt};
use rand::prelude::*;

use crate::common::KIB;

/// The next item, however many polls it takes.
pub fn next<S: Stream + Unpin>(stream: &mut S) -> Option<S::Item> {
    loop {
        match stream.next().now_or_never() {
            Some(item) => return item,
            None => thread::yield_now(),
        }
    }
}

/// The bytes of a stream, and the error after them. Pieces are read only once the stream has ended,
/// so that one which was overwritten shows.
pub async fn drain(stream: impl Stream<Item = io::Result<Bytes>>) -> (Vec<u8>, Option<io::Error>) {
    let mut items: Vec<_> = stream.collect().await;
    let error = items.last().is_some_and(Result::is_err).then(|| items.pop().unwrap().unwrap_err());
    let pieces: Vec<Bytes> = items.into_iter().map(Result::unwrap).collect();
    assert!(pieces.iter().all(|piece| (1..=64 * KIB).contains(&piece.len())));
    (pieces.concat(), error)
}

/// Random writes, each with whether a flush follows it.
pub fn writes(rng: &mut StdRng) -> Vec<(Vec<u8>, bool)> {
    let most = *[0, 40, 5000, 150_000].choose(rng).unwrap();
    let count = rng.random_range(0..(600_000 / (most + 300)));
    let write = |byte| (vec![byte as u8; rng.random_range(0..=most)], rng.random_ratio(1, 20));
    (0..count).map(write).collect()
}

/// A loan counts as idle and not as in use, so `in_use` cannot show one that was never given back.
/// `try_get` can, since it finds only the idle buffers that nothing shares.
pub fn assert_nothing_is_lent(pool: &BufferPool) {
    let free: Vec<_> = iter::from_fn(|| pool.try_get()).collect();
    assert_eq!((pool.idle(), pool.stats().in_use), (0, free.len()), "{pool:?}");
}

#[derive(Default)]
pub struct Wakes(AtomicUsize);

impl Wakes {
    pub fn count(&self) -> usize {
        self.0.load(Relaxed)
    }
}

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Relaxed);
    }
}
