//! The line of waiters, and a limit's promise that a full pool is a fixed set.

use std::pin::pin;
use std::task::Poll;

use loom::cell::Cell;
use loom::future::block_on;
use loom::thread;
use modelled_bpool::limit::{AcquireError, Acquired};
use modelled_bpool::{Limited, Pool, Pooled, TieredPool};

use crate::poll_once;
use crate::support::{Ledger, Token, explore, unexplored};

/// Loom fails a model in which this pool has to make a token.
fn fixed_set(count: usize) -> Limited<Pool<Token>> {
    unexplored(|| {
        let (ledger, pool) = (Ledger::default(), Pool::new(count, || panic!("it allocated")));
        (0..count).for_each(|_| pool.put(ledger.token()));
        // Gathers them from the depot into one cache, where its owner can be in the way.
        drop(pool.get_batch(count).collect::<Vec<_>>());
        Limited::new(pool, count)
    })
}

/// A pool that keeps nothing, and so adds few steps to a model of the line.
fn bare(count: usize) -> Limited<Pool<()>> {
    unexplored(|| {
        let limited = Limited::new(Pool::new(0, || ()), count);
        limited.pool().close();
        limited
    })
}

fn hold(limited: &Limited<Pool<()>>) -> Acquired<Pooled<()>> {
    unexplored(|| limited.try_acquire().unwrap())
}

fn spawn<P: Clone + 'static, T: 'static>(
    limited: &Limited<P>,
    work: impl FnOnce(&Limited<P>) -> T + 'static,
) -> thread::JoinHandle<T> {
    let limited = limited.clone();
    thread::spawn(move || work(&limited))
}

#[test]
fn one_permit_orders_its_holders() {
    explore(3, [0, 1], || {
        let (limited, shared) = (bare(1), std::rc::Rc::new(Cell::new(0)));
        // Raises the peak, so that the lock-free way is open.
        drop(hold(&limited));
        let work = move |limited: &Limited<Pool<()>>| {
            let _held = limited.acquire_blocking().unwrap();
            shared.set(shared.get() + 1);
        };
        let other = spawn(&limited, work.clone());
        work(&limited);
        other.join().unwrap();
        limited.stats().waits
    });
}

#[test]
fn the_item_is_back_before_its_permit() {
    explore(2, [0, 1], || {
        let limited = fixed_set(1);
        let other = spawn(&limited, |limited| limited.acquire_blocking().unwrap().touch());
        limited.acquire_blocking().unwrap().touch();
        other.join().unwrap();
        assert_eq!(limited.pool().idle(), 1);
        limited.stats().waits
    });
}

#[test]
fn a_fixed_set_is_found_though_a_return_is_in_the_way() {
    explore(1, [0, 1], || {
        let limited = fixed_set(2);
        let held = unexplored(|| limited.try_acquire().unwrap());
        let other = spawn(&limited, |limited| limited.try_acquire().unwrap());
        drop(held);
        let found = other.join().unwrap();
        assert_eq!(limited.pool().idle(), 1);
        found.id
    });
}

#[test]
fn two_waiters_race_two_returns() {
    explore(2, [2], || {
        let limited = bare(2);
        let wait_and_return = |limited: &Limited<Pool<()>>, held| {
            let mut waiter = pin!(limited.acquire());
            let early = poll_once(waiter.as_mut());
            drop(held);
            if let Poll::Ready(served) = early { served } else { block_on(waiter) }
        };
        let [first, second] = [hold(&limited), hold(&limited)];
        let other = spawn(&limited, move |limited| wait_and_return(limited, first));
        let served = [wait_and_return(&limited, second), other.join().unwrap()];
        assert!(served.iter().all(Result::is_ok));
        limited.stats().waits
    });
}

#[test]
fn a_cancellation_races_its_grant_and_the_next_waiter() {
    explore(2, [1, 2], || {
        let limited = bare(1);
        let held = hold(&limited);
        let mut cancelled = Box::pin(limited.acquire());
        assert!(poll_once(cancelled.as_mut()).is_pending());
        let next = spawn(&limited, |limited| {
            drop(held);
            drop(limited.acquire_blocking().unwrap());
        });
        drop(cancelled);
        next.join().unwrap();
        assert_eq!(limited.stats().in_use, 0);
        limited.stats().waits
    });
}

#[test]
fn nobody_barges_past_a_waiter() {
    explore(3, [()], || {
        let limited = bare(1);
        let held = hold(&limited);
        let mut waiter = pin!(limited.acquire());
        assert!(poll_once(waiter.as_mut()).is_pending());
        let returner = thread::spawn(|| drop(held));
        assert_eq!(limited.try_acquire().unwrap_err(), AcquireError::Exhausted);
        returner.join().unwrap();
        assert!(poll_once(waiter).is_ready());
    });
}

#[test]
fn closing_and_draining_race_an_acquire() {
    explore(3, [false, true], || {
        let limited = bare(1);
        let held = hold(&limited);
        let user = spawn(&limited, |limited| limited.acquire_blocking().is_ok());
        drop(held);
        limited.close();
        limited.drain_blocking();
        assert_eq!(limited.stats().in_use, 0);
        user.join().unwrap()
    });
}

#[test]
fn lowering_the_limit_races_a_return() {
    explore(3, [()], || {
        let limited = bare(2);
        let (returned, _kept) = (hold(&limited), hold(&limited));
        let returner = thread::spawn(|| drop(returned));
        limited.set_max_in_use(1).unwrap();
        assert!(limited.try_acquire().is_err());
        returner.join().unwrap();
        assert!(limited.try_acquire().is_err());
        assert_eq!(limited.stats().in_use, 1);
    });
}

#[test]
fn lowering_the_limit_races_a_request_that_will_not_fit() {
    explore(3, [0, 1], || {
        let limited = unexplored(|| Limited::in_bytes(TieredPool::new(1, 2, 0), 2));
        let _held = unexplored(|| limited.try_acquire(1).unwrap());
        let large = spawn(&limited, |limited| limited.acquire_blocking(2).unwrap_err());
        limited.set_max_in_use(1).unwrap();
        assert_eq!(large.join().unwrap(), AcquireError::TooLarge);
        limited.stats().waits
    });
}
