//! The line: order, cancellation, timeouts, resizing, closing and draining.

use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use bpool::Limited;
use bpool::limit::{AcquireError, Acquired};
use futures_util::future::join_all;

use crate::common::heap::Meter;
use crate::common::{KIB, usual_pool};
use crate::support::{PATIENCE, Task, at_once, until};

#[test]
fn waiters_are_served_in_order_and_nobody_barges() {
    let limited = Limited::new(usual_pool(), 1);
    let mut held = limited.try_acquire().unwrap();
    let mut line: Vec<_> = (0..5).map(|_| Task::waiting(limited.acquire())).collect();
    for _ in 0..20 {
        drop(held);
        assert_eq!(limited.try_acquire().unwrap_err(), AcquireError::Exhausted);
        line.push(Task::waiting(limited.acquire()));
        held = line.remove(0).finish().unwrap();
        assert!(!line.iter().any(Task::is_woken));
    }
    let stats = limited.stats();
    assert_eq!((stats.in_use, stats.peak_in_use, stats.waiting, stats.waits), (1, 1, 5, 25));
}

#[test]
fn cancelled_waiters_eat_no_permits() {
    let limited = Limited::new(usual_pool(), 2);
    let held = (limited.try_acquire().unwrap(), limited.try_acquire().unwrap());
    let mut line: Vec<_> = (0..1000).map(|_| Task::waiting(limited.acquire())).collect();
    for at in (0..1000).rev().step_by(3) {
        drop(line.remove(at));
    }
    drop(held);
    for waiter in line {
        assert!(waiter.is_woken(), "a cancelled waiter passes its wake-up on");
    }
    let both = [limited.try_acquire(), limited.try_acquire()];
    assert!(both.iter().all(Result::is_ok));
    assert_eq!(limited.try_acquire().unwrap_err(), AcquireError::Exhausted);
}

#[test]
fn a_waiter_that_moves_to_another_task_wakes_that_task() {
    let limited = Limited::new(usual_pool(), 1);
    let held = limited.try_acquire().unwrap();
    let mut future = Box::pin(limited.acquire());
    drop(Task::waiting(future.as_mut()));
    let second = Task::waiting(future);
    drop(held);
    assert!(second.finish().is_ok());
}

#[test]
fn two_waiters_racing_two_returns_both_finish() {
    let limited = &Limited::new(usual_pool(), 2);
    for _ in 0..200 {
        let held = [limited.try_acquire().unwrap(), limited.try_acquire().unwrap()];
        let start = &Barrier::new(4);
        let served = thread::scope(|scope| {
            for buffer in held {
                scope.spawn(move || (start.wait(), drop(buffer)));
            }
            let wait = || (start.wait(), limited.acquire_timeout(PATIENCE)).1;
            [scope.spawn(wait), scope.spawn(wait)].map(|waiter| waiter.join().unwrap())
        });
        assert!(served.iter().all(Result::is_ok));
    }
    assert_eq!(limited.stats().timeouts, 0);
}

#[test]
fn a_woken_waiter_that_is_not_polled_holds_up_only_its_own_permit() {
    let limited = Limited::new(usual_pool(), 2);
    let held = (limited.try_acquire(), limited.try_acquire());
    let _stalled = Task::waiting(limited.acquire());
    let second = Task::waiting(limited.acquire());
    drop(held);
    assert!(second.finish().is_ok());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn discarding_detaching_and_overgrowing_starve_nobody() {
    let limited = Limited::new(usual_pool(), 5);
    let tasks = (0..10).map(|_| {
        let limited = limited.clone();
        tokio::spawn(async move {
            for round in 0..30 {
                let mut buffer = limited.acquire().await.unwrap();
                tokio::task::yield_now().await;
                match round % 3 {
                    0 => Acquired::discard(buffer),
                    1 => drop(Acquired::detach(buffer)),
                    _ => buffer.reserve(100 * KIB),
                }
            }
        })
    });
    let outcomes = tokio::time::timeout(PATIENCE, join_all(tasks)).await.unwrap();
    assert!(outcomes.iter().all(Result::is_ok));
    assert_eq!((limited.stats().in_use, limited.pool().idle()), (0, 0));
}

#[test]
fn a_timeout_is_counted_and_leaves_the_line() {
    let limited = Limited::new(usual_pool(), 1);
    let held = limited.acquire_timeout(Duration::ZERO).unwrap();
    for timeout in [Duration::ZERO, Duration::from_millis(2)] {
        let start = Instant::now();
        assert_eq!(limited.acquire_timeout(timeout).unwrap_err(), AcquireError::TimedOut);
        assert!(start.elapsed() >= timeout);
    }
    let stats = limited.stats();
    assert_eq!((stats.timeouts, stats.waits, stats.waiting), (2, 2, 0));
    assert!(stats.time_waited > Duration::ZERO);
    drop(held);
    assert!(limited.try_acquire().is_ok());
}

#[test]
fn the_longest_timeouts_just_wait() {
    let limited = Limited::new(usual_pool(), 1);
    for timeout in [Duration::MAX, Duration::from_secs(i64::MAX as u64 / 2)] {
        let held = limited.try_acquire().unwrap();
        thread::scope(|scope| {
            let waiter = scope.spawn(|| limited.acquire_timeout(timeout).is_ok());
            until(|| limited.stats().waiting == 1);
            drop(held);
            assert!(waiter.join().unwrap());
        });
    }
}

#[test]
fn the_limit_moves_both_ways() {
    let limited = Limited::new(usual_pool(), 1);
    let first = limited.try_acquire().unwrap();
    let [second, third, mut fourth] = [(); 3].map(|()| Task::waiting(limited.acquire()));
    limited.set_max_in_use(3).unwrap();
    let (second, third) = (second.finish(), third.finish());

    limited.set_max_in_use(1).unwrap();
    drop((first, second));
    fourth.assert_waiting();
    drop(third);
    assert!(fourth.finish().is_ok());
    assert_eq!((limited.max_in_use(), limited.stats().peak_in_use), (1, 3));

    let _only = limited.try_acquire().unwrap();
    assert!(limited.try_acquire().is_err());
}

#[test]
fn closing_wakes_tasks_and_threads() {
    let limited = Limited::new(usual_pool(), 1);
    let held = limited.try_acquire().unwrap();
    let task = Task::waiting(limited.acquire());
    thread::scope(|scope| {
        let thread = scope.spawn(|| limited.acquire_blocking().unwrap_err());
        until(|| limited.stats().waiting == 2);
        limited.close();
        assert_eq!(thread.join().unwrap(), AcquireError::Closed);
    });
    assert_eq!(task.finish().unwrap_err(), AcquireError::Closed);
    drop(held);
    assert_eq!(limited.try_acquire().unwrap_err(), AcquireError::Closed);
    assert!(limited.is_closed() && !limited.pool().is_closed());
}

#[test]
fn a_drain_ends_when_everything_is_back() {
    let limited = Limited::new(usual_pool(), 2);
    at_once(limited.drain());
    let (first, second) = (limited.try_acquire(), limited.try_acquire());
    drop(Task::waiting(limited.drain()));
    let mut drain = Task::waiting(limited.drain());
    limited.close();
    drop(first);
    drain.assert_waiting();
    assert!(!limited.drain_timeout(Duration::ZERO));
    thread::scope(|scope| {
        scope.spawn(|| drop(second));
        limited.drain_blocking();
        assert_eq!(limited.pool().idle(), 2);
    });
    drain.finish();
    assert!(limited.drain_timeout(Duration::MAX));
}

#[test]
fn a_crowd_leaves_little_behind() {
    let meter = Meter::start();
    let limited = Limited::new(usual_pool(), 1);
    let _held = limited.try_acquire();
    let before = meter.live();
    drop((0..20_000).map(|_| Task::waiting(limited.acquire())).collect::<Vec<_>>());
    assert!(meter.live() - before < 40 * KIB, "{}", meter.live() - before);
}

#[test]
fn the_limit_holds_while_threads_time_out_and_it_moves() {
    let limited = Limited::new(usual_pool(), 3);
    let inside = AtomicUsize::new(0);
    thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| {
                for round in 0..500 {
                    limited.set_max_in_use(1 + round % 3).unwrap();
                    let timeout = Duration::from_micros(round as u64 % 50);
                    if let Ok(_buffer) = limited.acquire_timeout(timeout) {
                        assert!(inside.fetch_add(1, SeqCst) < 3);
                        thread::yield_now();
                        inside.fetch_sub(1, SeqCst);
                    }
                }
            });
        }
    });
    assert_eq!((limited.stats().in_use, limited.stats().waiting), (0, 0));
}
