//! `Resources::check_idle` and `retire_all`.

use std::future;
use std::sync::{Arc, Mutex};

use tokio::sync::oneshot;

use crate::resource_faults::Calls;
use crate::resources::{hold, numbers};
use crate::support::{Destroyed, HOUR, Task, Time, at_once};

fn never(_: std::time::Duration) -> future::Pending<()> {
    future::pending()
}

#[test]
fn each_idle_one_is_checked_once_and_keeps_its_place_and_idle_time() {
    let (destroyed, checked, time) = (Destroyed::default(), Destroyed::default(), Time::stopped());
    let log = checked.hook();
    let builder = numbers(&destroyed).idle_timeout(3 * HOUR).clock(time.clock());
    let pool = builder.check(move |number| (log(*number), *number != 2).1).build().unwrap();
    let [expiring, others @ .., _in_use] = hold::<6>(&pool);
    drop(expiring);
    time.pass(HOUR);
    drop(others);
    time.pass(2 * HOUR);

    assert_eq!(at_once(pool.check_idle(HOUR, never)), 2);
    assert_eq!((checked.sorted(), destroyed.sorted()), (vec![1, 2, 3, 4], vec![0, 2]));
    assert_eq!((pool.stats().expired, pool.stats().unhealthy), (1, 1));
    assert_eq!(hold(&pool).map(|number| *number), [4]);
    time.pass(HOUR);
    assert_eq!((pool.remove_expired(), pool.idle()), (2, 1));
}

#[test]
fn a_check_that_hangs_costs_one_permit_until_its_own_time_is_up() {
    let (destroyed, rings) = (Destroyed::default(), Arc::new(Mutex::new(Vec::new())));
    let pool = numbers(&destroyed).check_async(|number| match *number {
        0 | 1 => Box::pin(future::pending()),
        _ => Box::pin(future::ready(true)),
    });
    let pool = pool.build().unwrap();
    drop(hold::<4>(&pool));
    let sleep = |_| {
        let (ring, rung) = oneshot::channel::<()>();
        rings.lock().unwrap().push(ring);
        rung
    };
    let mut checking = Task::waiting(pool.check_idle(HOUR, sleep));
    assert_eq!(pool.stats().limit.in_use, 1);
    assert_eq!(hold(&pool).map(|number| *number), [3]);

    rings.lock().unwrap().clear();
    checking.assert_waiting();
    assert_eq!(destroyed.sorted(), [0]);
    rings.lock().unwrap().clear();
    assert_eq!((checking.finish(), destroyed.sorted(), pool.idle()), (2, vec![0, 1], 2));
}

#[test]
fn one_that_is_being_checked_is_not_replaced_beyond_the_limit() {
    let destroyed = Destroyed::default();
    let pool = numbers(&destroyed).max_in_use(1).check_async(|_| Box::pin(future::pending()));
    let pool = pool.build().unwrap();
    drop(hold::<1>(&pool));
    let checking = Task::waiting(pool.check_idle(HOUR, never));
    let caller = Task::waiting(pool.acquire());
    drop(checking);
    assert_eq!((destroyed.sorted(), *caller.finish().unwrap()), (vec![0], 1));
}

#[test]
fn retiring_reaches_those_in_use_and_clearing_does_not() {
    let destroyed = Destroyed::default();
    let pool = numbers(&destroyed).build().unwrap();
    let [spared, idle, in_use] = hold(&pool);
    pool.clear();
    drop((spared, idle));
    assert_eq!(pool.idle(), 2);

    pool.retire_all();
    assert_eq!(destroyed.sorted(), [0, 1]);
    drop((hold::<1>(&pool), in_use));
    assert_eq!((destroyed.sorted(), pool.stats().expired), (vec![0, 1, 2], 0));
    assert_eq!(hold(&pool).map(|number| *number), [3]);
}

#[test]
fn one_that_was_being_created_serves_its_caller_only() {
    let calls = Calls::default();
    let pool = calls.builder().build().unwrap();
    let caller = Task::waiting(pool.acquire());
    pool.retire_all();
    calls.latest().send(Ok(7)).unwrap();
    assert_eq!(*caller.finish().unwrap(), 7);
    assert_eq!(pool.idle(), 0);
}

#[test]
fn one_that_was_being_checked_is_not_handed_out() {
    let (destroyed, (pass, passed)) = (Destroyed::default(), oneshot::channel::<()>());
    let passed = Mutex::new(Some(passed));
    let pool = numbers(&destroyed).check_async(move |_| {
        let passed = passed.lock().unwrap().take().unwrap();
        Box::pin(async { passed.await.is_ok() })
    });
    let pool = pool.build().unwrap();
    drop(hold::<1>(&pool));
    let caller = Task::waiting(pool.acquire());
    pool.retire_all();
    pass.send(()).unwrap();
    assert_eq!((*caller.finish().unwrap(), destroyed.sorted()), (1, vec![0]));
}
