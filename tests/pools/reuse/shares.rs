//! Short renders that are kept pin their buffers, and must leave writers a share of the pool.

use std::convert::Infallible;
use std::io::Write;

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
    kept.drain(..64);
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

#[test]
fn two_trims_with_no_get_free_a_pinned_buffer_however_many_came_before() {
    for busy_periods in 0..8 {
        let (pool, mut kept) = (BufferPool::sized(4, 8 * KIB), Vec::new());
        render_nested(&pool, 1, &mut kept, 0);
        (0..busy_periods).for_each(|_| _ = (pool.trim(), pool.get().discard()));
        _ = (pool.trim(), pool.trim());
        assert_eq!(pool.idle(), 0, "after {busy_periods}");
    }
}

#[test]
fn pinned_buffers_do_not_hide_the_kept_bodies_that_a_writer_may_push_out() {
    let (pool, mut kept) = (BufferPool::sized(400, 8 * KIB), Vec::new());
    render_nested(&pool, 0, &mut kept, 200);
    kept.extend((0..1000).map(|_| pool.copy_from_slice(&[7; 8 * KIB])));
    let cycles = || (0..500).for_each(|_| drop(pool.get()));
    cycles();
    assert_eq!(Meter::start().allocations_in(cycles), 0, "{}", pool.stats());
}

#[test]
fn permits_that_another_size_no_longer_needs_come_back() {
    let pool =
        BufferPool::builder().max_idle(8).capacity(2 * KIB).max_capacity(4 * KIB).build().unwrap();
    let short = |size| {
        pool.render(|out| {
            out.reserve(size);
            out.write_all(b"short")
        })
    };
    drop(Vec::from_iter((0..6).map(|_| pool.get_with_capacity(4 * KIB))));
    drop(Vec::from_iter((0..6).map(|_| short(4 * KIB))));
    let rounds = || {
        (0..2000).for_each(|_| {
            let mut dense = pool.get_with_capacity(2 * KIB);
            dense.put_u8(7);
            drop((pool.copy_from_slice(b"short"), dense.freeze()));
        })
    };
    rounds();
    assert_eq!(Meter::start().allocations_in(rounds), 0, "{}", pool.stats());
}
