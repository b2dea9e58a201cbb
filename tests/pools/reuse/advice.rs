//! Each piece of advice that `Stats` prints is followed, on the load that prints it, and must help.

use std::collections::VecDeque;
use std::io::Write;

use bpool::{Buffer, BufferPool};
use bytes::{BufMut, Bytes, BytesMut};

use crate::common::KIB;
use crate::common::heap::Meter;

/// `make` and `round` are told whether the advice has been followed. What a round returns is kept for
/// so many rounds. Following it must halve the allocations or the heap, and leave no advice.
#[track_caller]
fn assert_helps<R>(
    advice: &str,
    kept_for: usize,
    make: impl Fn(bool) -> BufferPool,
    round: impl Fn(&BufferPool, bool) -> R,
) {
    let [before, after] = [false, true].map(|is_followed| {
        let mut kept = VecDeque::with_capacity(kept_for + 1);
        let meter = Meter::start();
        let pool = make(is_followed);
        for _ in 0..1000 {
            kept.push_back(round(&pool, is_followed));
            kept.drain(..kept.len().saturating_sub(kept_for));
        }
        (meter.allocations(), meter.live(), pool.stats().to_string())
    });
    assert!(before.2.contains(advice) && !after.2.contains(". "), "{before:?}, then {after:?}");
    // Half, but for the pool's own few allocations.
    let has_fewer_allocations = after.0 * 100 <= before.0 * 55;
    let has_less_heap = after.1 * 2 <= before.1 && after.0 <= before.0 + 100;
    assert!(has_fewer_allocations || has_less_heap, "{before:?}, then {after:?}");
}

fn small(_: bool) -> BufferPool {
    BufferPool::sized(4, 64)
}

fn written(pool: &BufferPool) -> Buffer {
    let mut buffer = pool.get();
    buffer.put_u8(7);
    buffer
}

#[test]
fn on_the_settings() {
    let larger = |is_followed| BufferPool::sized(4, if is_followed { 128 } else { 64 });
    assert_helps("raise `max_capacity`", 0, larger, |pool, _| pool.get().put_bytes(0, 65));

    let roomier = |is_followed| BufferPool::sized(if is_followed { 32 } else { 4 }, 64);
    assert_helps("raise `max_idle`", 0, roomier, |pool, _| Vec::from_iter(pool.get_batch(20)));
    assert_helps("raise `max_idle`", 20, roomier, |pool, _| written(pool).freeze());

    let least = |is_followed| BufferPool::builder().capacity(if is_followed { 8 } else { 64 });
    let swap_in_a_short_one = |pool: &BufferPool, _| {
        let mut buffer = pool.get();
        if buffer.capacity() > 8 {
            *buffer = BytesMut::with_capacity(8);
        }
    };
    assert_helps("check `capacity`", 0, |it| least(it).build().unwrap(), swap_in_a_short_one);
}

#[test]
fn on_how_guards_are_used() {
    assert_helps("still in use", 1000, small, |pool, is_followed| {
        Some(pool.get()).filter(|_| !is_followed)
    });
    assert_helps("the guard's `split`", 1, small, |pool, is_followed| {
        let mut buffer = written(pool);
        if is_followed { buffer.split() } else { BytesMut::split(&mut buffer) }
    });
    assert_helps("the pool is closed", 0, small, |pool, is_followed| {
        if !is_followed {
            pool.close();
        }
        drop(pool.get());
    });
    // Each trim stands for one timeout.
    assert_helps("lengthen `idle_timeout`", 0, small, |pool, is_followed| {
        drop(pool.get());
        (0..if is_followed { 1 } else { 2 }).for_each(|_| _ = pool.trim());
    });
    assert_helps(
        "`get_with_capacity`",
        1,
        |_| BufferPool::new(256),
        |pool, is_followed| {
            [200, 200, 200, 200, 200, 200, 200, 200, 200, 300_000].map(|len| {
                let mut buffer = if is_followed { pool.get_with_capacity(len) } else { pool.get() };
                BytesMut::resize(&mut buffer, len, 7);
                buffer.freeze()
            })
        },
    );
}

#[test]
fn on_values_that_are_kept() {
    assert_helps(
        "`Bytes::copy_from_slice`",
        1000,
        |_| BufferPool::new(64),
        |pool, is_followed| {
            let _working = pool.get_with_capacity(8 * KIB);
            let copy = |value| {
                if is_followed {
                    Bytes::copy_from_slice(value)
                } else {
                    pool.copy_from_slice(value)
                }
            };
            [&[7; 100][..]; 16].map(copy)
        },
    );
    let sparse = |_| BufferPool::sized(64, 8 * KIB);
    assert_helps("`Bytes::copy_from_slice` before", 1000, sparse, |pool, is_followed| {
        let body = pool.render(|out| out.write_all(b"short")).unwrap();
        if is_followed { Bytes::copy_from_slice(&body) } else { body }
    });
}

#[test]
fn a_pool_that_is_warming_up_gets_none() {
    let pool = BufferPool::new(64);
    let _first: Vec<_> = pool.get_batch(10).collect();
    let text = pool.stats().to_string();
    assert!(text.contains("hit rate") && !text.contains(". "), "{text}");
}
