//! `check_after_idle`, `max_age_jitter`, `max_waiting` and `discard_on_drop`.

use std::future;
use std::time::Duration;

use bpool::limit::{AcquireError, Resource};

use crate::resource_faults::Calls;
use crate::resources::{hold, numbers};
use crate::support::{Destroyed, HOUR, Task, Time, at_once, panics};

const MINUTE: Duration = Duration::from_secs(60);

#[test]
fn only_a_resource_that_has_been_idle_long_enough_is_checked() {
    let (checked, time) = (Destroyed::default(), Time::stopped());
    let log = checked.hook();
    let builder = numbers(&Destroyed::default()).check(move |number| (log(*number), true).1);
    let pool = builder.check_after_idle(HOUR).clock(time.clock()).build().unwrap();
    let [early, late] = hold(&pool);
    time.pass(9 * HOUR);
    drop(early);
    time.pass(MINUTE);
    drop(late);
    time.pass(59 * MINUTE);
    drop(hold::<2>(&pool));
    assert_eq!(checked.sorted(), [0]);

    drop((at_once(pool.try_acquire()).unwrap(), pool.acquire_timeout(HOUR).unwrap()));
    assert_eq!(checked.sorted(), [0]);
    at_once(pool.check_idle(HOUR, |_| future::pending::<()>()));
    assert_eq!(checked.sorted(), [0, 0, 1]);
}

#[test]
fn a_resource_that_skips_its_check_still_expires() {
    let time = Time::stopped();
    let builder = numbers(&Destroyed::default()).check(|_| true).check_after_idle(Duration::MAX);
    let pool = builder.max_age(HOUR).clock(time.clock()).build().unwrap();
    drop(hold::<1>(&pool));
    time.pass(HOUR);
    assert_eq!(hold(&pool).map(|number| *number), [1]);
}

#[test]
fn jitter_spreads_the_ends_of_resources_that_were_opened_together() {
    let time = Time::stopped();
    let builder = numbers(&Destroyed::default()).max_in_use(32).clock(time.clock());
    let pool = builder.max_age(HOUR).max_age_jitter(8 * MINUTE).build().unwrap();
    drop(hold::<32>(&pool));
    time.pass(52 * MINUTE - Duration::from_nanos(1));
    drop(hold::<32>(&pool));
    assert_eq!(pool.stats().expired, 0);

    time.pass(Duration::from_nanos(1));
    let each_minute = [(); 8].map(|()| (time.pass(MINUTE), pool.remove_expired()).1);
    assert!(each_minute.iter().all(|count| (2..=6).contains(count)), "{each_minute:?}");
    assert_eq!(pool.idle(), 0);
}

#[test]
fn a_caller_beyond_max_waiting_is_refused_at_once() {
    let pool = numbers(&Destroyed::default()).max_in_use(1).max_waiting(2).build().unwrap();
    let held = hold::<1>(&pool);
    let [first, second] = [(); 2].map(|()| Task::waiting(pool.acquire()));
    let within = at_once(pool.acquire_within(HOUR, |_| future::pending::<()>()));
    for outcome in [at_once(pool.acquire()), within, pool.acquire_timeout(HOUR)] {
        assert_eq!(outcome.unwrap_err(), AcquireError::Exhausted);
    }
    let stats = pool.stats().limit;
    assert_eq!((stats.waiting, stats.waits, stats.timeouts), (2, 2, 0));

    // Both giving up and being served make room.
    drop((second, held));
    let _held = first.finish().unwrap();
    let _waiters = [(); 2].map(|()| Task::waiting(pool.acquire()));
    pool.close();
    assert_eq!(at_once(pool.acquire()).unwrap_err(), AcquireError::Closed);
}

#[test]
fn max_waiting_counts_those_behind_max_creating_but_not_those_who_create() {
    let calls = Calls::default();
    let pool = calls.builder().max_in_use(2).max_creating(1).max_waiting(2).build().unwrap();
    let [creating, mut next, mut last] = [(); 3].map(|()| Task::waiting(pool.acquire()));
    assert_eq!(at_once(pool.acquire()).unwrap_err(), AcquireError::Exhausted);

    calls.latest().send(Err("refused")).unwrap();
    assert!(creating.finish().is_err());
    last.assert_waiting();
    next.assert_waiting();
    let _newcomer = Task::waiting(pool.acquire());
    assert_eq!(at_once(pool.acquire()).unwrap_err(), AcquireError::Exhausted);
}

#[test]
fn with_a_max_waiting_of_zero_nobody_waits() {
    let pool = numbers(&Destroyed::default()).max_in_use(2).max_waiting(0).build().unwrap();
    let _held = hold::<2>(&pool);
    assert_eq!(at_once(pool.acquire()).unwrap_err(), AcquireError::Exhausted);
}

#[test]
fn a_guarded_request_that_is_cut_short_costs_its_resource() {
    let destroyed = Destroyed::default();
    let pool = numbers(&destroyed).max_in_use(1).build().unwrap();
    let guarded = || {
        let [mut resource] = hold(&pool);
        Resource::discard_on_drop(&mut resource, true);
        resource
    };
    assert!(panics(|| {
        let _resource = guarded();
        panic!("in mid-request");
    }));
    drop(Task::waiting(async {
        let _resource = guarded();
        future::pending::<()>().await;
    }));
    assert_eq!(Resource::detach(guarded()), 2);
    Resource::discard(guarded());
    assert_eq!((destroyed.sorted(), pool.idle()), (vec![0, 1, 3], 0));

    Resource::discard_on_drop(&mut guarded(), false);
    drop(hold::<1>(&pool));
    assert_eq!((hold(&pool).map(|number| *number), pool.stats().created), ([4], 5));
}

#[test]
fn settings_that_make_no_sense_are_refused_by_name() {
    let start = || numbers(&Destroyed::default());
    let refusal = |builder: bpool::limit::ResourcesBuilder<_, _>| builder.build().unwrap_err();
    assert_eq!(
        refusal(start().check_after_idle(MINUTE)).to_string(),
        "check_after_idle is 60s, but must be set along with check or check_async"
    );
    assert_eq!(
        refusal(start().max_age_jitter(MINUTE)).to_string(),
        "max_age_jitter is 60s, but must be set along with max_age"
    );
    assert_eq!(
        refusal(start().max_age_jitter(HOUR).max_age(MINUTE)).to_string(),
        "max_age_jitter is 3600s, but must be at most 60s (max_age)"
    );
}

#[test]
fn the_largest_settings_work() {
    let builder = numbers(&Destroyed::default()).max_creating(usize::MAX).max_waiting(usize::MAX);
    let pool = builder.max_age(Duration::MAX).max_age_jitter(Duration::MAX).build().unwrap();
    drop(hold::<2>(&pool));
    assert_eq!((pool.idle(), pool.max_idle()), (2, bpool::MAX_IDLE));
    assert_eq!(numbers(&Destroyed::default()).max_idle(3).build().unwrap().max_idle(), 3);
}
