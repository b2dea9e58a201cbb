//! Short renders that are kept hold about their own size, beside what counts against the bounds.

use std::convert::Infallible;

use bpool::{Buffer, BufferPool};
use bytes::{Buf, BufMut, Bytes, BytesMut};

use crate::common::heap::Meter;
use crate::common::{KIB, OVERHEAD};

const COUNT: usize = 10_000;
const LEN: usize = 20;

fn render(pool: &BufferPool, before: fn(&mut Buffer)) -> Bytes {
    let write = |out: &mut Buffer| {
        before(out);
        out.put_bytes(7, LEN);
        Ok::<(), Infallible>(())
    };
    pool.render(write).unwrap()
}

#[track_caller]
fn assert_in_proportion(make: impl Fn() -> BufferPool, step: impl Fn(&BufferPool, usize) -> Bytes) {
    let mut kept = Vec::with_capacity(COUNT);
    let meter = Meter::start();
    let pool = make();
    kept.extend((0..COUNT).map(|turn| step(&pool, turn)));
    assert!(kept.iter().all(|body| body[..] == [7; LEN]));
    // A pooled body has a header, and at least the smallest class.
    let outside = meter.live() - pool.idle_bytes();
    assert!(outside <= COUNT * 320 + 2 * OVERHEAD, "{} bytes each: {pool:?}", outside / COUNT);
}

fn pools() -> Vec<fn() -> BufferPool> {
    vec![
        || BufferPool::new(64),
        || BufferPool::new(0),
        || BufferPool::sized(64, 256),
        || BufferPool::sized(1, 8 * KIB),
        || BufferPool::builder().capacity(8 * KIB).max_idle_bytes(KIB * KIB).build().unwrap(),
        #[cfg(feature = "zeroize")]
        || BufferPool::builder().capacity(64 * KIB).wipe(true).build().unwrap(),
    ]
}

#[test]
fn whatever_came_before_in_the_buffer() {
    let histories: [fn(&mut Buffer); 6] = [
        |_| {},
        |out| out.reserve(4096),
        |out| BytesMut::reserve(out, 60_000),
        |out| {
            out.put_bytes(0, 30_000);
            out.advance(30_000);
        },
        |out| {
            BytesMut::put_bytes(out, 0, 30_000);
            BytesMut::reserve(out, LEN);
            BytesMut::advance(out, 30_000);
        },
        |out| {
            let mut other = BytesMut::zeroed(30_000 + LEN);
            other.advance(30_000);
            other.clear();
            **out = other;
        },
    ];
    for (pool, before) in pools().into_iter().flat_map(|pool| histories.map(|it| (pool, it))) {
        // Wiping so much is slow, and is the same for every history.
        if pool().capacity() < 64 * KIB || before as usize == histories[0] as usize {
            assert_in_proportion(pool, |pool, _| render(pool, before));
        }
    }
}

#[test]
fn though_the_pool_is_trimmed_and_others_compete_for_it() {
    assert_in_proportion(
        || BufferPool::builder().max_idle(64).capacity(8 * KIB).build().unwrap(),
        |pool, turn| {
            drop(Vec::from_iter((0..turn % 30).map(|_| pool.get_with_capacity(20 * KIB))));
            if turn % 20 == 0 {
                pool.trim();
            }
            render(pool, |_| {})
        },
    );
}

#[test]
fn a_pool_that_they_fill_says_so_still_serves_others_and_recovers() {
    let pool = BufferPool::sized(64, 8 * KIB);
    let kept: Vec<_> = (0..200).map(|_| render(&pool, |_| {})).collect();
    assert!(pool.stats().to_string().contains("have filled the pool"), "{}", pool.stats());

    let mut held = Vec::with_capacity(16);
    let mut others = || {
        held.extend(pool.get_batch(16));
        held.clear();
    };
    others();
    assert_eq!(Meter::start().allocations_in(others), 0);

    drop(kept);
    drop(render(&pool, |_| {}));
    assert_eq!(
        Meter::start().allocations_in(|| (0..500).for_each(|_| _ = render(&pool, |_| {}))),
        0
    );
}
