//! Short renders that are kept pin their buffers, and must leave writers a share of the pool.

use std::convert::Infallible;

use bpool::BufferPool;
use bytes::{BufMut, Bytes};

use crate::common::KIB;
use crate::common::heap::Meter;

/// Renders `depth` short bodies, each of which stays open while `inner` and all later ones finish.
fn render_nested(pool: &BufferPool, depth: usize, kept: &mut Vec<Bytes>, inner: usize) {
    let Some(depth) = depth.checked_sub(1) else {
        return (0..inner).for_each(|_| render_nested(pool, 1, kept, 0));
    };
    let body = pool.render(|out| {
        out.put_u8(7);
        render_nested(pool, depth, kept, inner);
        Ok::<(), Infallible>(())
    });
    kept.push(body.unwrap());
}

#[track_caller]
fn assert_writers_reuse(pool: &BufferPool, writers: usize) {
    let mut held = Vec::with_capacity(writers);
    let mut round = || {
        held.extend(pool.get_batch(writers));
        held.clear();
    };
    (0..3).for_each(|_| round());
    assert_eq!(Meter::start().allocations_in(round), 0, "{pool:?}: {}", pool.stats());
}

#[test]
fn however_the_bounds_round() {
    for places in 1..=13 {
        let by_bytes = BufferPool::builder().capacity(8 * KIB).max_idle_bytes(places * 8 * KIB);
        for pool in [BufferPool::sized(places, 8 * KIB), by_bytes.build().unwrap()] {
            let mut kept = Vec::new();
            render_nested(&pool, 0, &mut kept, 20);
            assert_writers_reuse(&pool, places.div_ceil(4));
        }
    }
}

#[test]
fn however_calls_overlap() {
    let (pool, mut kept) = (BufferPool::sized(256, 8 * KIB), Vec::new());
    // Every buffer that the open renders take has been pinned before.
    render_nested(&pool, 0, &mut kept, 192);
    kept.truncate(128);
    (0..4).for_each(|_| render_nested(&pool, 64, &mut kept, 64));
    assert_writers_reuse(&pool, 64);
}

#[test]
fn a_pool_of_one_buffer_still_serves_renders_that_are_not_kept() {
    let (pool, mut kept) = (BufferPool::sized(1, 8 * KIB), Vec::with_capacity(1));
    let mut round = || {
        render_nested(&pool, 1, &mut kept, 0);
        kept.clear();
    };
    round();
    assert_eq!(Meter::start().allocations_in(|| (0..100).for_each(|_| round())), 0);
}
