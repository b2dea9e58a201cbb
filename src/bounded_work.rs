//! Tests that one get or return does a bounded amount of work, whatever the pool holds. They are
//! unit tests because only those can count the store's steps.

use std::sync::Barrier;
use std::thread;

use bytes::{BufMut, Bytes};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::sync::{STEPS, thread_index};
use crate::{Buffer, BufferPool, TieredPool};

/// The steps of each call that a load makes.
#[derive(Default)]
struct Steps(Vec<usize>);

impl Steps {
    fn of<R>(&mut self, call: impl FnOnce() -> R) -> R {
        let before = STEPS.get();
        let result = call();
        self.0.push(STEPS.get() - before);
        result
    }
}

/// Runs `load` on a thousand entries and on a hundred thousand. The limits are the same for both.
#[track_caller]
fn assert_bounded(load: fn(usize, &mut Steps)) {
    for entries in [1000, 100_000] {
        let mut steps = Steps::default();
        load(entries, &mut steps);
        let most = steps.0.iter().copied().max().unwrap();
        let mean = steps.0.iter().sum::<usize>() / steps.0.len();
        assert!(most > 0 && most <= 5000 && mean <= 200, "{entries}: at most {most}, mean {mean}");
    }
}

fn frozen(mut buffer: Buffer) -> Bytes {
    buffer.put_u8(1);
    buffer.freeze()
}

fn elsewhere(work: impl FnOnce() + Send) {
    thread::scope(|scope| _ = scope.spawn(work));
}

#[test]
fn parked_bodies_end_in_random_order() {
    assert_bounded(|entries, steps| {
        let pool = BufferPool::sized(2 * entries, 64);
        let mut bodies = Vec::new();
        elsewhere(|| bodies.extend((0..entries).map(|_| frozen(pool.get()))));
        let mut random = SmallRng::seed_from_u64(1);
        for _ in 0..20_000 {
            bodies.swap_remove(random.random_range(0..entries));
            let buffer = steps.of(|| pool.get());
            bodies.push(steps.of(|| frozen(buffer)));
        }
    });
}

#[test]
fn many_small_buffers_give_way_to_a_large_one() {
    assert_bounded(|entries, steps| {
        let pool = TieredPool::new(256, 1 << 20, entries * 360);
        drop(Vec::from_iter(pool.get_batch(entries, 256)));
        let large = (entries * 200).min(1 << 20);
        for _ in 0..10_000 {
            let buffer = steps.of(|| pool.get(large));
            steps.of(|| drop(buffer));
        }
        assert!(pool.try_get(large).is_some(), "{}", pool.stats());
    });
}

#[test]
fn a_size_that_is_out_of_use_decays() {
    assert_bounded(|entries, steps| {
        let pool = BufferPool::new(2 * entries);
        let size = if entries > 1000 { 128 } else { 2048 };
        drop(Vec::from_iter((0..entries).map(|_| pool.get_with_capacity(size))));
        for _ in 0..12 * entries + 5000 {
            let mut buffer = steps.of(|| pool.get());
            steps.of(|| buffer.put_u8(1));
            steps.of(|| drop(buffer));
        }
        assert!(pool.idle() < 10, "{}", pool.stats());
    });
}

#[test]
fn a_long_ready_list_goes_through_the_depot_to_a_bin_that_has_its_own() {
    assert_bounded(|entries, steps| {
        let pool = TieredPool::new(64, 128, 1 << 30);
        let (mut small, larger) =
            (Vec::from_iter(pool.get_batch(entries, 64)), Vec::from_iter(pool.get_batch(200, 128)));
        let (first, rest) = (small.pop(), small.split_off(entries - 200));
        drop(small);
        elsewhere(|| drop(first));
        rest.into_iter().chain(larger).for_each(|buffer| steps.of(|| drop(buffer)));
        elsewhere(|| steps.of(|| drop(pool.get(128))));
    });
}

#[cfg(feature = "limit")]
#[test]
fn a_limited_pool_whose_bodies_are_all_kept() {
    assert_bounded(|entries, steps| {
        let limited = crate::Limited::new(BufferPool::sized(entries, 64), 4);
        let keep = |_| {
            let mut buffer = steps.of(|| limited.try_acquire().unwrap());
            buffer.put_u8(1);
            let body = buffer.split().freeze();
            steps.of(|| drop(buffer));
            body
        };
        drop(Vec::from_iter((0..entries).map(keep)));
    });
}

/// The fast path is open only to a thread with an index of its own.
#[test]
fn a_thread_that_began_by_sharing_a_cache_gets_its_own_when_others_exit() {
    let (pool, crowd) = (BufferPool::sized(4, 64), Barrier::new(thread_index::count() + 1));
    let index_after_a_cycle = || (drop(pool.get()), thread_index::peek()).1;
    thread::scope(|scope| {
        let hold_an_index = || (index_after_a_cycle(), crowd.wait(), crowd.wait());
        let others = Vec::from_iter((0..thread_index::count()).map(|_| scope.spawn(hold_an_index)));
        scope.spawn(|| {
            crowd.wait();
            index_after_a_cycle();
            crowd.wait();
            others.into_iter().for_each(|other| _ = other.join());
            assert!((0..1_000_000).any(|_| index_after_a_cycle() < thread_index::count()));
        });
    });
}
