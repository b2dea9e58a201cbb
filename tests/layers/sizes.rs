//! `Limited` over a `TieredPool`, by count and in bytes.

use std::time::Duration;

use bpool::limit::AcquireError::{Exhausted, TimedOut, TooLarge};
use bpool::{Limited, TieredPool};
use bytes::BytesMut;

use crate::common::{KIB, MIB};
use crate::support::{Task, at_once};

fn in_bytes(max_in_use: usize) -> Limited<TieredPool> {
    Limited::in_bytes(TieredPool::default(), max_in_use)
}

#[test]
fn a_count_ignores_sizes() {
    let limited = Limited::new(TieredPool::default(), 2);
    let held = [1, 2 * MIB].map(|size| limited.acquire_blocking(size).unwrap());
    assert_eq!(held.each_ref().map(|buffer| buffer.capacity()), [256, 2 * MIB]);
    assert_eq!(limited.acquire_timeout(1, Duration::ZERO).unwrap_err(), TimedOut);
}

#[test]
fn the_capacity_handed_out_is_charged() {
    let limited = in_bytes(4 * MIB);
    for size in [0, 256, 257, 5000, MIB, MIB + 1] {
        let buffer = limited.try_acquire(size).unwrap();
        assert!(buffer.capacity() >= size);
        assert_eq!(limited.stats().in_use, buffer.capacity());
    }
    assert_eq!(limited.stats().in_use, 0);
}

#[test]
fn a_buffer_larger_than_its_class_is_charged_in_full_or_replaced() {
    for (limit, expected) in [(8 * KIB, 5000), (4 * KIB, 4 * KIB)] {
        let limited = in_bytes(limit);
        limited.pool().put(BytesMut::with_capacity(5000));
        let buffer = limited.try_acquire(4 * KIB).unwrap();
        assert_eq!((buffer.capacity(), limited.stats().in_use), (expected, expected));
        drop(buffer);
        assert_eq!(limited.stats().in_use, 0);
    }
}

#[test]
fn what_could_never_fit_is_refused_at_once() {
    let limited = in_bytes(5000);
    let _held = limited.try_acquire(4 * KIB).unwrap();
    for size in [4 * KIB + 1, 5001, u32::MAX as usize, usize::MAX - 1, usize::MAX] {
        assert_eq!(limited.try_acquire(size).unwrap_err(), TooLarge);
        assert_eq!(at_once(limited.acquire(size)).unwrap_err(), TooLarge);
        assert_eq!(limited.acquire_blocking(size).unwrap_err(), TooLarge);
    }
    assert_eq!(in_bytes(usize::MAX).try_acquire(usize::MAX).unwrap_err(), TooLarge);
    let by_count = Limited::new(TieredPool::default(), 1);
    assert_eq!(by_count.try_acquire(usize::MAX).unwrap_err(), TooLarge);
}

#[test]
#[cfg(target_pointer_width = "64")]
fn sizes_beyond_32_bits_are_not_truncated() {
    const HUGE: usize = (1 << 32) + 256;
    let limited = in_bytes(HUGE);
    let small = limited.try_acquire(256).unwrap();
    let huge = Task::waiting(limited.acquire(HUGE));
    drop(small);
    // Granted but never polled, so nothing of that size is allocated.
    assert_eq!((huge.is_woken(), limited.stats().in_use), (true, HUGE));
    drop(huge);
    assert_eq!(limited.stats().in_use, 0);
}

#[test]
fn a_large_request_is_not_overtaken_until_it_gives_up() {
    let limited = in_bytes(8 * KIB);
    let _held = limited.try_acquire(4 * KIB).unwrap();
    let large = Task::waiting(limited.acquire(8 * KIB));
    let small = [(); 2].map(|()| Task::waiting(limited.acquire(KIB)));
    assert_eq!(limited.try_acquire(KIB).unwrap_err(), Exhausted);
    drop(large);
    assert!(small.map(Task::finish).iter().all(Result::is_ok));
}

#[test]
fn lowering_the_limit_refuses_only_waiters_that_no_longer_fit() {
    let limited = in_bytes(8 * KIB);
    let held = limited.try_acquire(8 * KIB).unwrap();
    let [mut first, large, last] =
        [KIB, 8 * KIB, KIB].map(|size| Task::waiting(limited.acquire(size)));
    limited.set_max_in_use(4 * KIB).unwrap();
    assert_eq!(large.finish().unwrap_err(), TooLarge);
    first.assert_waiting();
    drop(held);
    assert!(first.finish().is_ok() && last.finish().is_ok());
}

#[test]
fn a_drain_waits_for_a_buffer_with_no_capacity() {
    let limited = Limited::in_bytes(TieredPool::new(0, KIB, MIB), KIB);
    let held = limited.try_acquire(0).unwrap();
    let drain = Task::waiting(limited.drain());
    drop(held);
    drain.finish();
}
