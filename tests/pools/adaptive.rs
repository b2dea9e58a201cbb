//! A `BufferPool` that learns its sizes.

use bpool::{Buffer, BufferPool};
use bytes::{Buf, BufMut};

use crate::common::heap::Meter;
use crate::common::{KIB, MIB};

fn adaptive(capacity: usize, max_capacity: usize) -> BufferPool {
    BufferPool::builder()
        .capacity(capacity)
        .max_capacity(max_capacity)
        .adaptive(true)
        .build()
        .unwrap()
}

/// Enough returns for two whole windows of samples, and the sizes after them.
fn learn(pool: &BufferPool, length: impl Fn(usize) -> usize, end: fn(Buffer)) -> (usize, usize) {
    for turn in 0..25_000 {
        let mut buffer = pool.get();
        buffer.put_bytes(1, length(turn));
        end(buffer);
    }
    (pool.capacity(), pool.max_capacity())
}

#[test]
fn it_follows_a_shift_in_either_direction() {
    let ends: [fn(Buffer); 3] =
        [drop, |buffer| drop(Buffer::freeze(buffer)), |mut buffer| buffer.advance(buffer.len())];
    for end in ends {
        let meter = Meter::start();
        let pool = adaptive(0, MIB);
        assert_eq!(learn(&pool, |_| 1000, end), (KIB, 2 * KIB));
        assert_eq!(learn(&pool, |_| 30_000, end), (32 * KIB, 64 * KIB));
        assert_eq!(meter.allocations_in(|| _ = learn(&pool, |_| 30_000, end)), 0);
        assert_eq!(learn(&pool, |_| 200, end), (256, 512));
        assert_eq!(pool.get().capacity(), 256);
    }
}

#[test]
fn rare_huge_buffers_do_not_move_it() {
    let pool = adaptive(0, MIB);
    let length = |turn| if turn % 96 == 0 { 256 * KIB } else { 2000 };
    assert_eq!(learn(&pool, length, drop), (2 * KIB, 4 * KIB));
    assert!(pool.idle_bytes() <= 4 * KIB);
}

#[test]
fn it_stays_inside_the_configured_bounds() {
    let pool = adaptive(500, 5000);
    assert_eq!(learn(&pool, |_| 10, drop), (500, 500));
    assert_eq!(learn(&pool, |_| 20_000, drop), (5000, 5000));
}

#[test]
fn buffers_that_were_in_use_while_it_learned_are_not_kept_above_the_new_maximum() {
    let ends: [fn(Buffer); 2] = [drop, |buffer| drop(Buffer::freeze(buffer))];
    for end in ends {
        let pool = adaptive(0, MIB);
        assert_eq!(learn(&pool, |_| 1000, drop), (KIB, 2 * KIB));
        let mut held: Vec<_> = pool.get_batch(50).collect();
        held.iter_mut().for_each(|buffer| buffer.put_u8(1));
        assert_eq!(learn(&pool, |_| 100, drop), (128, 256));

        let before = pool.stats().discarded.oversize;
        held.into_iter().for_each(end);
        assert_eq!(pool.stats().discarded.oversize - before, 50);
    }
}

#[test]
fn messages_shorter_than_the_smallest_class_still_reuse_their_buffers() {
    for (capacity, length) in [(0, 1), (0, 8), (0, 16), (0, 31), (10, 4), (10, 12)] {
        let pool = adaptive(capacity, MIB);
        learn(&pool, |_| length, drop);
        let allocations = Meter::start().allocations_in(|| _ = learn(&pool, |_| length, drop));
        assert_eq!(allocations, 0, "{length} bytes: {pool:?}");
    }
}
