//! Frozen buffers: no allocation, and storage that comes back.

use std::collections::VecDeque;
use std::thread;

use bpool::{Buffer, BufferPool, Slice, SlicePool};
use bytes::{Buf, BufMut, Bytes, BytesMut};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::common::heap::Meter;
use crate::common::{KIB, MIB, OVERHEAD, usual_pool};

fn frozen(pool: &BufferPool, value: u8) -> Bytes {
    let mut buffer = pool.get();
    assert!(buffer.is_empty() && buffer.capacity() >= pool.capacity());
    buffer.put_bytes(value, 100);
    Buffer::freeze(buffer)
}

#[test]
fn freezing_allocates_nothing_once_warm() {
    let write: [fn(&mut Buffer); 5] = [
        |buffer| buffer.put_bytes(1, 100),
        |buffer| buffer.put_bytes(1, 4 * KIB),
        |buffer| buffer.put_bytes(1, 20 * KIB),
        |buffer| BytesMut::put_bytes(buffer, 1, 20 * KIB),
        |buffer| {
            BytesMut::put_bytes(buffer, 1, 100);
            buffer.advance(4);
        },
    ];
    for write in write {
        let meter = Meter::start();
        let pool = usual_pool();
        let cycle = |_| {
            let mut buffer = pool.get();
            write(&mut buffer);
            let (start, len) = (buffer.as_ptr(), buffer.len());
            let bytes = Buffer::freeze(buffer);
            assert_eq!((bytes.as_ptr(), bytes.len()), (start, len));
            drop((bytes.slice(1..), bytes));
        };
        (0..4).for_each(cycle);
        assert_eq!(meter.allocations_in(|| (0..10_000).for_each(cycle)), 0);
    }
}

#[test]
fn a_window_of_views_allocates_nothing_once_warm() {
    for (window, long_lived) in [(1, 0), (10, 0), (63, 0), (500, 0), (50, 3), (500, 3), (10, 200)] {
        let meter = Meter::start();
        let pool = BufferPool::sized(1024, KIB);
        let _kept: Vec<_> = (0..long_lived).map(|_| frozen(&pool, 7)).collect();
        let mut views = VecDeque::with_capacity(window + 1);
        let mut step = |turn: usize| {
            views.push_back((turn as u8, frozen(&pool, turn as u8)));
            if views.len() > window {
                let (value, bytes) = views.pop_front().unwrap();
                assert_eq!(bytes, [value; 100][..]);
            }
        };
        (0..20_000).for_each(&mut step);
        assert_eq!(meter.allocations_in(|| (0..20_000).for_each(&mut step)), 0, "{window}");
    }
}

#[test]
fn long_lived_views_do_not_stop_reuse() {
    // Up to, and well past, what the pool can hold.
    for (max_idle, long_lived) in [(64, 3), (64, 63), (64, 64), (64, 200), (1, 1), (1024, 500)] {
        let meter = Meter::start();
        let pool = BufferPool::sized(max_idle, KIB);
        let kept: Vec<_> = (0..long_lived).map(|_| frozen(&pool, 7)).collect();
        let cycle = |_| drop(frozen(&pool, 1));
        (0..100).for_each(cycle);
        let allocations = meter.allocations_in(|| (0..5000).for_each(cycle));
        assert_eq!(allocations, 0, "{long_lived} in {max_idle}");
        assert!(kept.iter().all(|bytes| bytes[..] == [7; 100]));
    }
}

#[test]
fn views_that_end_in_any_order_allocate_next_to_nothing() {
    for (max_idle, window, most) in [(64, 64, 0), (1024, 50, 0), (1024, 500, 20)] {
        let pool = BufferPool::sized(max_idle, KIB);
        let mut random = SmallRng::seed_from_u64(3);
        let mut views: Vec<_> = (0..window).map(|_| frozen(&pool, 7)).collect();
        let mut steps = || {
            for _ in 0..10_000 {
                views.swap_remove(random.random_range(0..window));
                views.push(frozen(&pool, 7));
            }
        };
        steps();
        let allocations = Meter::start().allocations_in(steps);
        assert!(allocations <= most, "{window} in {max_idle}: {allocations}");
    }
}

#[test]
fn one_ended_view_is_found_among_many_live_ones() {
    let pool = BufferPool::sized(1024, KIB);
    let mut views: Vec<_> = (0..500).map(|_| frozen(&pool, 7)).collect();
    assert!(pool.try_get().is_none());
    let start = views.remove(250).as_ptr();
    assert_eq!(
        thread::scope(|s| s.spawn(|| pool.try_get()).join().unwrap()).unwrap().as_ptr(),
        start
    );
}

#[test]
fn when_many_views_end_only_the_bound_stays() {
    let meter = Meter::start();
    let pool = usual_pool();
    drop((0..5000).map(|_| frozen(&pool, 1)).collect::<Vec<_>>());
    assert!(meter.live() <= 64 * 4 * KIB + OVERHEAD, "{}", meter.live());
    assert_eq!((pool.idle(), pool.stats().parked), (64, 64));
}

#[test]
fn an_overgrown_buffer_freezes_and_is_not_kept() {
    let meter = Meter::start();
    let pool = usual_pool();
    let mut buffer = pool.get();
    buffer.put_bytes(3, 8 * MIB);
    buffer.advance(8 * MIB - 10);
    assert_eq!(Buffer::freeze(buffer), [3; 10][..]);
    assert!(meter.live() < OVERHEAD);
}

#[test]
fn conversions_of_views_leak_nothing_and_return_nothing_twice() {
    let ends: [fn(Bytes); 3] = [
        drop,
        |bytes| assert_eq!(Vec::from(bytes), [5; 100]),
        |bytes| BytesMut::from(bytes).fill(0),
    ];
    for (first, second) in ends.into_iter().flat_map(|first| ends.map(|second| (first, second))) {
        let meter = Meter::start();
        let pool = usual_pool();
        for _ in 0..20 {
            let bytes = frozen(&pool, 5);
            let clone = bytes.clone();
            let other = Meter::ignoring(|| {
                thread::spawn(move || {
                    meter.join();
                    first(clone);
                })
            });
            second(bytes);
            other.join().unwrap();
            assert_eq!(pool.idle(), 1);
        }
        drop(pool);
        assert_eq!(meter.live(), 0);
    }
}

#[test]
fn parts_that_the_guard_split_off_bring_the_storage_back() {
    let pool = usual_pool();
    let mut buffer = pool.get();
    buffer.put_bytes(1, 4 * KIB);
    let parts = (buffer.split_to(10), buffer.copy_to_bytes(10), buffer.split());
    drop(buffer);
    assert!(pool.try_get().is_none());
    drop(parts);
    assert_eq!(pool.try_get().unwrap().capacity(), 4 * KIB);
}

#[test]
fn a_buffer_that_grew_before_it_was_split_comes_back_too() {
    let split: [fn(&mut Buffer) -> Bytes; 3] = [
        |buffer| buffer.split().freeze(),
        |buffer| buffer.split_to(10).freeze(),
        |buffer| buffer.copy_to_bytes(10),
    ];
    for split in split {
        let meter = Meter::start();
        let pool = BufferPool::new(4);
        let cycle = |len| {
            let mut buffer = pool.get();
            buffer.put_bytes(1, len);
            buffer.advance(2);
            let part = split(&mut buffer);
            assert_eq!(part.len() + Buffer::freeze(buffer).len(), len - 2);
        };
        cycle(100);
        assert_eq!(meter.allocations_in(|| (0..100).for_each(|_| cycle(100))), 0);

        cycle(2 * MIB);
        assert_eq!((pool.idle(), pool.stats().discarded.oversize), (0, 1));
    }
}

#[test]
fn trimming_frees_the_surplus_of_a_frozen_spike() {
    let pool = BufferPool::sized(1024, KIB);
    let _long_lived = frozen(&pool, 7);
    drop((1..1000).map(|_| frozen(&pool, 1)).collect::<Vec<_>>());
    let mut views = VecDeque::new();
    let mut misses = Vec::new();
    for _ in 0..6 {
        pool.trim();
        for _ in 0..5000 {
            views.push_back(frozen(&pool, 1));
            views.drain(..views.len().saturating_sub(10));
        }
        misses.push(pool.stats().misses);
        assert!(misses.len() == 1 || pool.idle() <= 22, "{}", pool.idle());
    }
    assert_eq!(misses, [misses[0]; 6]);
}

#[test]
fn a_frozen_slice_returns_after_its_last_view() {
    let meter = Meter::start();
    let pool = SlicePool::builder().width(4).header(1).build().unwrap();
    let mut slice = pool.get();
    slice.with_header_mut().copy_from_slice(b"hbody");
    let mut views = None;
    assert_eq!(meter.allocations_in(|| views = Some(Slice::freeze_with_header(slice))), 1);
    let part = views.take().unwrap().slice(..3);
    assert_eq!((&part[..], pool.idle()), (&b"hbo"[..], 0));
    drop(part);
    assert_eq!(Slice::freeze(pool.try_get().unwrap()), [0; 4][..]);
}

#[test]
fn try_get_finds_every_free_buffer_behind_live_ones_that_a_trim_has_passed() {
    for live in [1, 7, 8, 9, 30] {
        let pool = BufferPool::sized(64, 64);
        let mut held: Vec<_> = pool.get_batch(96).collect();
        let freeze = |mut buffer: Buffer| {
            buffer.put_u8(1);
            buffer.freeze()
        };
        let _kept: Vec<_> = held.drain(..live).map(freeze).collect();
        drop(freeze(held.pop().unwrap()));
        held.truncate(32);
        pool.trim();
        drop(held);
        let idle = pool.idle();
        let found: Vec<_> = std::iter::from_fn(|| pool.try_get()).collect();
        assert_eq!(found.len(), pool.stats().hits as usize);
        assert!(pool.idle() <= live && found.len() >= idle - live, "{live}: {}", pool.stats());
    }
}
