//! `TieredPool`: classes, the one budget, and giving way.

use bpool::{Buffer, TieredPool};
use bytes::{BufMut, BytesMut};

use crate::common::heap::Meter;
use crate::common::{KIB, MIB};

fn capacities(pool: &TieredPool) -> Vec<usize> {
    pool.class_stats().map(|(capacity, _)| capacity).collect()
}

#[test]
fn classes_run_from_the_minimum_to_the_maximum() {
    assert_eq!(
        capacities(&TieredPool::new(100, 1000, 0)),
        [100, 128, 192, 256, 384, 512, 768, 1000]
    );
    assert_eq!(capacities(&TieredPool::new(64, 128, 0)), [64, 96, 128]);
    assert_eq!(capacities(&TieredPool::new(70, 70, 0)), [70]);
}

#[test]
fn get_and_return_agree_at_every_class_edge() {
    for (min, max) in [(0, 300), (1, 5000), (100, MIB + 1), (256, 8 * MIB), (3000, 3001)] {
        let meter = Meter::start();
        let pool = TieredPool::new(min, max, 64 * MIB);
        for edge in capacities(&pool) {
            for size in [edge.saturating_sub(1), edge, (edge + 1).min(max)] {
                pool.clear();
                // Through `DerefMut`, so that the class is worked out again from the allocation.
                let capacity =
                    BytesMut::capacity(std::ops::DerefMut::deref_mut(&mut pool.get(size)));
                assert!((size..=min.max(2 * size)).contains(&capacity), "{capacity} for {size}");
                assert_eq!(meter.allocations_in(|| drop(pool.get(size))), 0, "{size}");
            }
        }
    }
}

#[test]
fn an_adopted_buffer_of_any_size_serves_only_requests_that_it_suits() {
    let pool = TieredPool::new(10, 500, MIB);
    for capacity in 0..600 {
        pool.clear();
        pool.put(BytesMut::with_capacity(capacity));
        assert_eq!(
            pool.idle() == 1,
            capacity == 10 || (12..=500).contains(&capacity),
            "{capacity}"
        );
        for size in (0..600).filter(|&size| pool.try_get(size).is_some()) {
            assert!((size..=10.max(2 * size)).contains(&capacity), "{capacity} for {size}");
        }
    }
}

#[test]
fn under_a_fifth_is_wasted_on_average() {
    let pool = TieredPool::new(256, 64 * KIB, MIB);
    let sizes = (256..=64 * KIB).step_by(7);
    let waste: f64 =
        sizes.clone().map(|size| pool.get(size).capacity() as f64 / size as f64 - 1.0).sum();
    assert!(waste / (sizes.count() as f64) < 0.2);
}

#[test]
fn a_buffer_that_grew_moves_to_its_new_class() {
    let ends: [fn(Buffer); 2] = [drop, |buffer| drop(Buffer::freeze(buffer))];
    for end in ends {
        let pool = TieredPool::default();
        let mut buffer = pool.get(256);
        buffer.put_bytes(1, 9000);
        end(buffer);
        assert_eq!(pool.try_get(256).unwrap().capacity(), 256);
        assert_eq!(pool.try_get(9000).unwrap().capacity(), 12 * KIB);
        assert!(pool.class_stats().all(|(_, stats)| stats.in_use == 0));
    }
}

#[test]
fn a_request_above_the_maximum_is_served_and_not_kept() {
    let pool = TieredPool::new(256, 4 * KIB, MIB);
    assert_eq!(pool.get(4 * KIB + 1).capacity(), 4 * KIB + 1);
    let mut buffer = pool.get(5000);
    buffer.put_u8(1);
    assert_eq!(Buffer::freeze(buffer), [1][..]);
    assert_eq!((pool.idle(), pool.stats().discarded.oversize), (0, 2));
}

#[test]
fn one_budget_is_met_exactly_across_classes() {
    let pool = TieredPool::new(KIB, 64 * KIB, 100 * KIB);
    drop([64, 16, 16, 8, 2, 1, 1, 1].map(|size| pool.get(size * KIB)));
    assert_eq!((pool.idle_bytes(), pool.stats().discarded.full), (100 * KIB, 2));
}

#[test]
fn the_bookkeeping_of_small_buffers_does_not_escape_the_budget() {
    let meter = Meter::start();
    let pool = TieredPool::new(16, KIB, MIB);
    let empty = meter.live();
    let frozen = |mut buffer: Buffer| {
        buffer.put_u8(1);
        Buffer::freeze(buffer)
    };
    drop(pool.get_batch(70_000, 16).map(frozen).collect::<Vec<_>>());
    assert!((MIB..=MIB + 128 * KIB).contains(&(meter.live() - empty)), "{}", meter.live() - empty);
}

#[test]
fn yesterdays_size_gives_way() {
    let shifts =
        [(KIB, 64 * KIB, 1), (KIB, 64 * KIB, 32), (256 * KIB, KIB, 1000), (KIB, 2 * MIB, 1)];
    for (yesterday, today, at_once) in shifts {
        let pool = TieredPool::new(KIB, 2 * MIB, 4 * MIB);
        drop(pool.get_batch(4 * MIB / yesterday, yesterday).collect::<Vec<_>>());
        let rounds = |count| {
            for _ in 0..count {
                drop(pool.get_batch(at_once, today).collect::<Vec<_>>());
                // A trickle of the old size must not protect the rest of it.
                drop(pool.get(yesterday));
                assert!(pool.idle_bytes() <= 4 * MIB);
            }
            pool.stats().misses
        };
        let settled = rounds(3000 / at_once);
        // At most the refusals that bring on one more review.
        assert!(rounds(100) - settled <= 32, "{yesterday} to {today}");
        assert!(pool.stats().evicted > 0);
    }
}

#[test]
fn a_size_in_steady_use_does_not_give_way() {
    let pool = TieredPool::new(KIB, MIB, MIB);
    for _ in 0..500 {
        drop(pool.get_batch(8, 64 * KIB).collect::<Vec<_>>());
        drop(pool.get(MIB));
    }
    let steady = pool.class_stats().find(|class| class.0 == 64 * KIB).unwrap().1;
    assert_eq!((steady.misses, pool.stats().discarded.full), (8, 500));
}

#[test]
fn eviction_does_not_make_trimming_drop_what_was_needed() {
    let pool = TieredPool::new(KIB, MIB, MIB);
    drop(pool.get_batch(8, 64 * KIB).collect::<Vec<_>>());
    pool.trim();
    drop(pool.get_batch(8, 64 * KIB).collect::<Vec<_>>());
    // Enough refusals for one review, which finds nothing cold and starts a period of its own.
    (0..32).for_each(|_| drop(pool.get(MIB)));
    assert_eq!((pool.trim().count, pool.trim().count), (0, 8));
}

#[test]
fn a_busy_class_of_many_buffers_does_not_shield_a_stale_one() {
    let pool = TieredPool::new(256, MIB, 2 * MIB);
    let busy = || drop(pool.get_batch(2000, 256).collect::<Vec<_>>());
    busy();
    drop(pool.get_batch(32, 64 * KIB).collect::<Vec<_>>());
    for _ in 0..100 {
        busy();
        (0..16).for_each(|_| drop(pool.get(512 * KIB)));
    }
    assert!(pool.try_get(512 * KIB).is_some(), "{}", pool.stats());
}
