//! Who goes next after a factory call. `outages.rs` shows what that is for.

use std::future;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use bpool::Keyed;
use bpool::keyed::Single;
use bpool::limit::{AcquireError, Resource, Resources};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use tokio::sync::oneshot;

use crate::keyed::{ready, slow};
use crate::resource_faults::Calls;
use crate::resources::{Numbers, hold, numbers};
use crate::support::{Destroyed, Task, panics};

/// Pools that run one factory at a time. Of four waiters, none, some or all have a permit.
fn pools() -> [(Calls, Numbers); 4] {
    [(1, 9), (1, 1), (3, 1), (9, 1)].map(|(max_in_use, max_creating)| {
        let calls = Calls::default();
        let builder = calls.builder().max_in_use(max_in_use).max_creating(max_creating);
        (calls, builder.build().unwrap())
    })
}

#[test]
fn after_a_cancelled_factory_the_newest_goes_next_and_the_rest_keep_their_order() {
    for (calls, pool) in pools() {
        let [cancelled, first, second, third, mut newest] =
            [(); 5].map(|()| Task::waiting(pool.acquire()));
        drop((cancelled, calls.latest()));
        assert!(newest.is_woken() && ![&first, &second, &third].into_iter().any(Task::is_woken));

        newest.assert_waiting();
        calls.latest().send(Ok(7)).unwrap();
        drop(newest.finish().unwrap());
        assert_eq!(*first.finish().unwrap(), 7);
        assert_eq!(*second.finish().unwrap(), 7);
        assert_eq!(*third.finish().unwrap(), 7);
        assert_eq!(pool.stats().limit.in_use, 0);
    }
}

#[test]
fn after_a_failure_or_a_panic_the_oldest_goes_next() {
    for (calls, pool) in pools() {
        let [failing, panicking, oldest, _, _, newest] =
            &mut [(); 6].map(|()| Some(Task::waiting(pool.acquire())));
        calls.latest().send(Err("refused")).unwrap();
        assert!(failing.take().unwrap().finish().is_err());
        panicking.as_mut().unwrap().assert_waiting();
        drop(calls.latest());
        assert!(panics(|| panicking.take().unwrap().finish()));
        assert!(oldest.as_ref().unwrap().is_woken() && !newest.as_ref().unwrap().is_woken());
    }
}

#[test]
fn after_a_cancelled_check_the_oldest_goes_next() {
    let pool = numbers(&Destroyed::default()).check_async(|_| Box::pin(future::pending()));
    let pool = pool.max_in_use(1).build().unwrap();
    drop(hold::<1>(&pool));
    let [checking, oldest, newest] = [(); 3].map(|()| Task::waiting(pool.acquire()));
    drop(checking);
    assert!(oldest.is_woken() && !newest.is_woken());
}

#[test]
fn a_cancellation_with_nobody_waiting_leaves_later_callers_in_order() {
    let calls = Calls::default();
    let pool = calls.builder().max_in_use(1).build().unwrap();
    drop(Task::waiting(pool.acquire()));
    let [creating, oldest, newest] = [(); 3].map(|()| Task::waiting(pool.acquire()));
    calls.latest().send(Ok(7)).unwrap();
    drop(creating.finish());
    assert!(oldest.is_woken() && !newest.is_woken());
}

#[test]
fn the_newest_gets_no_permit_beyond_a_lowered_limit() {
    let calls = Calls::default();
    let pool = calls.builder().max_in_use(2).build().unwrap();
    let [cancelled, _creating, waiter] = [(); 3].map(|()| Task::waiting(pool.acquire()));
    pool.set_max_in_use(1).unwrap();
    drop(cancelled);
    assert_eq!((waiter.is_woken(), pool.stats().limit.in_use), (false, 1));
}

#[test]
fn shared_values_are_created_by_the_newest_waiter_too() {
    let keyed = Keyed::new(1);
    let (_stall, stalled) = slow();
    let cancelled = Task::waiting(keyed.get_or_create(&0, stalled));
    let [oldest, newest] = [1, 2].map(|value| Task::waiting(keyed.get_or_create(&0, ready(value))));
    drop(cancelled);
    assert_eq!((*newest.finish().unwrap(), *oldest.finish().unwrap()), (2, 2));

    let single = Single::new();
    let (_stall, stalled) = slow();
    let cancelled = Task::waiting(single.get_or_create(stalled));
    let [oldest, newest] = [1, 2].map(|value| Task::waiting(single.get_or_create(ready(value))));
    drop(cancelled);
    assert_eq!((*newest.finish().unwrap(), *oldest.finish().unwrap()), (2, 2));
}

/// After every step, once each woken caller has run:
///
/// - at most `max_creating` factories are running, and at most `max_waiting` callers wait;
/// - nobody waits while there is a permit for it, and an idle resource or room for a factory.
#[test]
fn in_any_order_of_events_the_limits_hold_and_nobody_waits_in_vain() {
    for seed in 0..200 {
        let mut random = StdRng::seed_from_u64(seed);
        let (max_creating, max_waiting) = (random.random_range(1..3), random.random_range(0..9));
        let calls = Arc::new(Mutex::new(Vec::<oneshot::Sender<Result<(), ()>>>::new()));
        let (log, checks) = (Arc::clone(&calls), AtomicUsize::new(0));
        let builder = Resources::builder_async(move || {
            let (answer, answered) = oneshot::channel();
            log.lock().unwrap().push(answer);
            async { answered.await.unwrap() }
        });
        let builder = builder.check(move |()| checks.fetch_add(1, SeqCst) % 5 != 0).max_idle(3);
        let pool = builder.max_creating(max_creating).max_waiting(max_waiting).build().unwrap();
        let (mut callers, mut held) = (Vec::new(), Vec::new());

        for _ in 0..300 {
            // Several events in a row, so that some happen before a woken caller has run.
            for _ in 0..random.random_range(1..4) {
                let choice = random.random_range(0..1000);
                match random.random_range(0..16) {
                    0..5 => callers.push(Task::unpolled(pool.acquire())),
                    5..7 if !callers.is_empty() => drop(callers.remove(choice % callers.len())),
                    7..10 => {
                        let outcome = if choice < 800 { Ok(()) } else { Err(()) };
                        _ = calls.lock().unwrap().pop().map(|call| call.send(outcome));
                    }
                    10..13 => drop(held.pop()),
                    13 => _ = held.pop().map(Resource::discard),
                    14 => pool.set_max_in_use(1 + choice % 6).unwrap(),
                    15 if choice < 500 => pool.clear(),
                    _ => pool.retire_all(),
                }
            }
            while let Some(at) = callers.iter().position(Task::is_woken) {
                if let std::task::Poll::Ready(outcome) = callers[at].poll() {
                    assert_ne!(outcome.as_ref().err(), Some(&AcquireError::Closed));
                    held.extend(outcome);
                    callers.remove(at);
                }
            }

            calls.lock().unwrap().retain(|call| !call.is_closed());
            let (creating, stats) = (calls.lock().unwrap().len(), pool.stats());
            assert!(creating <= max_creating && stats.limit.waiting <= max_waiting, "seed {seed}");
            assert_eq!(stats.limit.waiting, callers.len() - creating, "seed {seed}");
            let has_permit = held.len() + creating < pool.max_in_use();
            let has_resource = stats.idle > 0 || creating < max_creating;
            assert!(stats.limit.waiting == 0 || !has_permit || !has_resource, "seed {seed}");
        }
    }
}
