//! A thread that is paused at any instruction outside the allocator stalls nobody.
//!
//! A signal stops the *victim* at a random point in its work. The *survivor* must then finish a
//! whole round on the same pool before the victim may go on. This is a program of its own because
//! it needs its own allocator, and thread indices low enough to own a cache.

#![cfg(all(target_os = "linux", not(miri)))]

mod allocator;
mod pauser;

use bpool::{Buffer, BufferPool, TieredPool};
use bytes::{BufMut, BytesMut};
use pauser::pause_repeatedly;

/// Both threads move more than a cache holds, so every round pushes to and pops from the depot.
/// The queue's own work is about a thousandth of the victim's time, hence so many pauses.
#[test]
fn in_the_depot() {
    let pool = BufferPool::sized(192, 16);
    let round = |held: &mut Vec<Buffer>, count: usize| {
        held.extend(pool.get_batch(count));
        held.clear();
    };
    let (mut victim_holds, mut survivor_holds) = (Vec::new(), Vec::new());
    let mut caught_inside = 0;
    pause_repeatedly(
        12_000,
        0,
        || round(&mut victim_holds, 130),
        || {
            caught_inside += usize::from(take_all_leaves_some(&pool, &mut survivor_holds));
            survivor_holds.clear();
        },
    );
    assert!(caught_inside > 0, "no pause fell inside a cache");
    assert_exact_and_whole(&pool, 192);
}

/// Before each pause the victim works alone for long enough to bias its cache.
#[test]
fn in_a_biased_cache() {
    let pool = BufferPool::sized(8, 16);
    let (mut victim_holds, mut survivor_holds) = (Vec::new(), Vec::new());
    let mut caught_inside = 0;
    pause_repeatedly(
        400,
        1100,
        || {
            victim_holds.extend(pool.get_batch(4));
            victim_holds.clear();
        },
        || {
            caught_inside += usize::from(take_all_leaves_some(&pool, &mut survivor_holds));
            survivor_holds.extend(pool.get_batch(10));
            survivor_holds.clear();
        },
    );
    assert!(caught_inside > 0, "no pause fell inside a cache");
    assert_exact_and_whole(&pool, 8);
}

/// The victim also trims and clears, so it is often paused in the survivor's own cache.
#[test]
fn in_parking_eviction_trimming_and_clearing() {
    let pool = TieredPool::new(16, 64, 512);
    let round = || {
        let mut views = Vec::new();
        for size in [16, 32, 64] {
            let mut held: Vec<Buffer> = pool.get_batch(6, size).collect();
            held[0].put_bytes(7, size);
            views.push(Buffer::freeze(held.swap_remove(0)));
            held.extend(pool.try_get(size));
            pool.put(BytesMut::with_capacity(size));
        }
        assert!(pool.stats().idle_bytes <= 512);
        assert!(views.iter().flatten().all(|&byte| byte == 7));
    };
    let mut turn = 0;
    let round_and_upkeep = || {
        round();
        turn += 1;
        if turn % 4 == 0 { pool.clear() } else { _ = pool.trim() }
    };
    pause_repeatedly(2000, 0, round_and_upkeep, round);
    assert_eq!(pool.stats().in_use, 0);
}

/// Idle buffers that cannot be taken are in a cache that the victim is inside.
fn take_all_leaves_some(pool: &BufferPool, held: &mut Vec<Buffer>) -> bool {
    held.extend(std::iter::from_fn(|| pool.try_get()));
    pool.idle() > 0
}

fn assert_exact_and_whole(pool: &BufferPool, max_idle: usize) {
    assert_eq!(pool.stats().in_use, 0);
    drop(pool.get_batch(max_idle + 1).collect::<Vec<_>>());
    let mut held = Vec::new();
    assert!(!take_all_leaves_some(pool, &mut held));
    assert_eq!(held.len(), max_idle);
}
