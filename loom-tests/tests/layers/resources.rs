//! The number of resources that exist, and which of them are kept.

use std::future;
use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::Poll;

use loom::future::block_on;
use loom::thread;
use modelled_bpool::limit::{AcquireError, Resource, Resources};

use crate::poll_once;
use crate::support::{Ledger, Token, explore, unexplored};

/// A pool with `count` idle tokens, whose factory fails if it would make one too many.
fn full(count: usize, ledger: &Ledger) -> Resources<Token, ()> {
    let ledger = ledger.clone();
    unexplored(|| {
        let create = move || (ledger.alive() < count).then(|| ledger.token()).ok_or(());
        let pool = Resources::builder(create).max_in_use(count).build().unwrap();
        drop((0..count).map(|_| pool.acquire_blocking()).collect::<Vec<_>>());
        pool
    })
}

#[test]
fn clearing_never_lets_one_too_many_be_created() {
    explore(2, [1, 2], || {
        let pool = full(1, &Ledger::default());
        let other = pool.clone();
        let user = thread::spawn(move || other.acquire_blocking().unwrap().touch());
        pool.clear();
        user.join().unwrap();
        pool.stats().created
    });
}

#[test]
fn lowering_the_limit_races_a_return_and_just_the_surplus_goes() {
    explore(2, [1], || {
        let ledger = Ledger::default();
        let pool = full(2, &ledger);
        let [first, second] = unexplored(|| [(); 2].map(|()| pool.acquire_blocking().unwrap()));
        let returner = thread::spawn(|| drop(first));
        pool.set_max_in_use(1).unwrap();
        drop(second);
        returner.join().unwrap();
        ledger.alive()
    });
}

/// Ends the pool's use for a resource while another thread is returning it.
fn race_a_return(end: fn(&Resources<Token, ()>)) {
    explore(3, [0], move || {
        let ledger = Ledger::default();
        let pool = full(2, &ledger);
        let held = unexplored(|| pool.acquire_blocking().unwrap());
        let returner = thread::spawn(|| drop(held));
        end(&pool);
        returner.join().unwrap();
        ledger.alive()
    });
}

#[test]
fn retiring_races_a_return_and_nothing_stays() {
    race_a_return(Resources::retire_all);
}

#[test]
fn closing_races_a_return_and_nothing_stays() {
    race_a_return(Resources::close);
}

/// A pool of `max_creating(1)` whose factory hangs after its first call, and that one resource.
fn throttled() -> (Resources<u8, ()>, Resource<u8>) {
    let hangs = AtomicBool::new(false);
    let create = move || {
        let hangs = hangs.swap(true, Relaxed);
        async move { if hangs { future::pending().await } else { Ok(7) } }
    };
    unexplored(|| {
        let pool = Resources::builder_async(create).max_creating(1).build().unwrap();
        let only = pool.acquire_blocking().unwrap();
        (pool, only)
    })
}

#[test]
fn behind_a_hung_factory_a_return_is_never_missed() {
    explore(3, [0, 1], || {
        let (pool, only) = throttled();
        let mut hung = pin!(pool.acquire());
        assert!(poll_once(hung.as_mut()).is_pending());
        let returner = thread::spawn(|| drop(only));
        assert_eq!(*pool.acquire_blocking().unwrap(), 7);
        returner.join().unwrap();
        pool.stats().limit.waits
    });
}

#[test]
fn behind_a_hung_factory_a_return_races_the_first_waiter_s_cancellation() {
    explore(2, [()], || {
        let (pool, only) = throttled();
        let [mut hung, mut cancelled] = [(); 2].map(|()| Box::pin(pool.acquire()));
        assert!(
            poll_once(hung.as_mut()).is_pending() && poll_once(cancelled.as_mut()).is_pending()
        );
        let other = pool.clone();
        let next = thread::spawn(move || *other.acquire_blocking().unwrap());
        let returner = thread::spawn(|| drop(only));
        drop(cancelled);
        assert_eq!(next.join().unwrap(), 7);
        returner.join().unwrap();
    });
}

#[test]
fn behind_a_hung_factory_a_close_is_never_missed() {
    explore(3, [()], || {
        let (pool, _only) = throttled();
        let mut hung = pin!(pool.acquire());
        assert!(poll_once(hung.as_mut()).is_pending());
        let other = pool.clone();
        let waiter = thread::spawn(move || other.acquire_blocking().unwrap_err());
        pool.close();
        assert_eq!(waiter.join().unwrap(), AcquireError::Closed);
    });
}

#[test]
fn the_end_of_a_factory_call_is_never_missed() {
    explore(2, [0, 1], || {
        let pool = Resources::builder(|| Ok::<_, ()>(())).max_creating(1).build().unwrap();
        let other = pool.clone();
        let other = thread::spawn(move || other.acquire_blocking().unwrap());
        let _both = (pool.acquire_blocking().unwrap(), other.join().unwrap());
        pool.stats().limit.waits
    });
}

#[test]
fn a_drain_that_sees_the_pool_closed_finds_nothing_left_open() {
    explore(3, [false, true], || {
        let ledger = Ledger::default();
        let pool = full(1, &ledger);
        let other = pool.clone();
        let closer = thread::spawn(move || other.close());
        let is_closed = pool.is_closed();
        pool.drain_blocking();
        assert!(!is_closed || ledger.alive() == 0);
        closer.join().unwrap();
        is_closed
    });
}

type Caller = Pin<Box<dyn Future<Output = Result<Resource<()>, AcquireError<()>>>>>;

/// The first caller's factory hangs. The second has a permit, and waits for `max_creating`. The
/// third waits for a permit.
fn one_hung_and_two_waiting() -> (Resources<(), ()>, [Caller; 3]) {
    let has_hung = AtomicBool::new(false);
    let create = move || {
        let has_hung = has_hung.swap(true, Relaxed);
        async move { if has_hung { Ok(()) } else { future::pending().await } }
    };
    let pool = Resources::builder_async(create).max_in_use(2).max_creating(1).build().unwrap();
    let callers = [(); 3].map(|()| {
        let pool = pool.clone();
        let mut caller: Caller = Box::pin(async move { pool.acquire().await });
        assert!(poll_once(caller.as_mut()).is_pending());
        caller
    });
    (pool, callers)
}

/// The newest waiter must get the right to call the factory along with the permit. Otherwise it
/// would be stuck behind the oldest, which is never polled.
#[test]
fn a_cancelled_factory_hands_over_to_the_newest_waiter_on_another_thread() {
    explore(3, [false, true], || {
        let (_pool, [cancelled, _oldest, mut newest]) = one_hung_and_two_waiting();
        let canceller = thread::spawn(|| drop(cancelled));
        let early = poll_once(newest.as_mut());
        let was_early = early.is_ready();
        let served = if let Poll::Ready(served) = early { served } else { block_on(newest) };
        assert!(served.is_ok());
        canceller.join().unwrap();
        was_early
    });
}

#[test]
fn a_hand_over_races_the_newest_waiter_s_own_cancellation() {
    explore(3, [()], || {
        let (pool, [cancelled, oldest, newest]) = one_hung_and_two_waiting();
        let canceller = thread::spawn(|| drop(cancelled));
        drop(newest);
        drop(block_on(oldest).unwrap());
        canceller.join().unwrap();
        assert_eq!(pool.stats().limit.in_use, 0);
    });
}
