//! `Resources`: reuse, checks, expiry, the cap and closing.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use bpool::limit::{AcquireError, Resource, Resources, ResourcesBuilder};

use crate::common::heap::Meter;
use crate::support::{Destroyed, HOUR, Task, Time, at_once, until};

pub type Numbers = Resources<usize, &'static str>;

/// Resources that are numbered from 0.
pub fn numbers(destroyed: &Destroyed) -> ResourcesBuilder<usize, &'static str> {
    let next = AtomicUsize::new(0);
    Resources::builder(move || Ok(next.fetch_add(1, SeqCst))).destroy(destroyed.hook())
}

pub fn hold<const COUNT: usize>(pool: &Numbers) -> [Resource<usize>; COUNT] {
    [(); COUNT].map(|()| at_once(pool.acquire()).unwrap())
}

#[test]
fn each_is_destroyed_exactly_once_unless_detached() {
    let destroyed = Destroyed::default();
    let pool = numbers(&destroyed).max_in_use(4).build().unwrap();
    let [discarded, detached, idle, outliving] = hold(&pool);
    assert_eq!(at_once(pool.try_acquire()).unwrap_err(), AcquireError::Exhausted);
    assert_eq!(pool.acquire_timeout(Duration::ZERO).unwrap_err(), AcquireError::TimedOut);

    Resource::discard(discarded);
    assert_eq!(Resource::detach(detached), 1);
    drop(idle);
    assert_eq!((destroyed.sorted(), pool.stats().limit.in_use), (vec![0], 1));
    drop(pool);
    assert_eq!(destroyed.sorted(), [0, 2]);
    drop(outliving);
    assert_eq!(destroyed.sorted(), [0, 2, 3]);
}

#[test]
fn unhealthy_ones_are_skipped_and_new_ones_are_not_checked() {
    let destroyed = [Destroyed::default(), Destroyed::default()];
    let plain = numbers(&destroyed[0]).check(|number| *number == 1);
    let awaited =
        numbers(&destroyed[1]).check_async(|number| Box::pin(async move { *number == 1 }));
    for (builder, destroyed) in [plain, awaited].into_iter().zip(&destroyed) {
        let pool = builder.build().unwrap();
        drop(hold::<3>(&pool));
        assert_eq!(hold(&pool).map(|number| *number), [1, 3]);
        assert_eq!((destroyed.sorted(), pool.stats().unhealthy), (vec![0, 2], 2));
    }
}

#[test]
fn idle_time_counts_from_the_return() {
    let (destroyed, time) = (Destroyed::default(), Time::stopped());
    let pool = numbers(&destroyed).idle_timeout(2 * HOUR).clock(time.clock()).build().unwrap();
    let held = hold::<1>(&pool);
    time.pass(9 * HOUR);
    drop(held);
    time.pass(HOUR);
    assert_eq!(*pool.acquire_blocking().unwrap(), 0);
    time.pass(2 * HOUR);
    assert_eq!(*pool.acquire_blocking().unwrap(), 1);
    assert_eq!((destroyed.sorted(), pool.stats().expired), (vec![0], 1));
}

#[test]
fn age_ends_even_a_busy_one_but_not_under_its_user() {
    let (destroyed, time) = (Destroyed::default(), Time::stopped());
    let pool = numbers(&destroyed).max_age(2 * HOUR).clock(time.clock()).build().unwrap();
    drop(hold::<1>(&pool));
    time.pass(HOUR);
    let held = hold::<1>(&pool);
    time.pass(HOUR);
    assert_eq!((pool.remove_expired(), destroyed.sorted()), (0, vec![]));
    drop(held);
    assert_eq!((pool.idle(), destroyed.sorted()), (0, vec![0]));
}

#[test]
fn removing_the_expired_reaches_beneath_a_busy_one() {
    let (destroyed, time) = (Destroyed::default(), Time::stopped());
    let pool = numbers(&destroyed).idle_timeout(2 * HOUR).clock(time.clock()).build().unwrap();
    drop(hold::<3>(&pool));
    time.pass(HOUR);
    drop(hold::<1>(&pool));
    time.pass(HOUR);
    assert_eq!((pool.remove_expired(), destroyed.sorted()), (2, vec![0, 1]));
    pool.clear();
    assert_eq!((pool.stats().limit.in_use, destroyed.sorted()), (0, vec![0, 1, 2]));
}

#[test]
fn on_the_system_clock_the_expired_go_by_themselves() {
    let destroyed = Destroyed::default();
    let pool = numbers(&destroyed).idle_timeout(Duration::from_millis(1)).build().unwrap();
    drop(hold::<1>(&pool));
    until(|| destroyed.sorted() == [0]);
}

#[test]
fn lowering_the_limit_destroys_just_the_surplus() {
    let destroyed = Destroyed::default();
    let pool = numbers(&destroyed).max_in_use(5).build().unwrap();
    let [idle, held @ ..] = hold::<5>(&pool);
    drop(idle);
    pool.set_max_in_use(2).unwrap();
    assert_eq!(destroyed.sorted(), [0]);
    drop(held);
    assert_eq!((pool.idle(), destroyed.sorted()), (2, vec![0, 1, 2]));

    pool.set_max_in_use(6).unwrap();
    drop(hold::<6>(&pool));
    assert_eq!(pool.idle(), 6);
}

#[test]
fn max_idle_bounds_what_is_kept() {
    let destroyed = Destroyed::default();
    let pool = numbers(&destroyed).max_idle(1).build().unwrap();
    drop(hold::<3>(&pool));
    assert_eq!((pool.idle(), destroyed.sorted()), (1, vec![1, 2]));
}

#[test]
fn once_closed_it_serves_no_more_and_keeps_nothing() {
    let destroyed = Destroyed::default();
    let pool = numbers(&destroyed).build().unwrap();
    let [idle, held] = hold(&pool);
    drop(idle);
    pool.close();
    assert_eq!(destroyed.sorted(), [0]);
    assert_eq!(pool.acquire_blocking().unwrap_err(), AcquireError::Closed);

    let drain = Task::waiting(pool.drain());
    drop(held);
    drain.finish();
    assert_eq!(destroyed.sorted(), [0, 1]);
}

#[test]
fn contention_neither_exceeds_the_cap_nor_closes_a_good_one() {
    let destroyed = Destroyed::default();
    let pool = numbers(&destroyed).max_in_use(3).idle_timeout(HOUR).build().unwrap();
    thread::scope(|scope| {
        for _ in 0..5 {
            scope.spawn(|| (0..3000).for_each(|_| drop(pool.acquire_blocking().unwrap())));
        }
        (0..1000).for_each(|_| assert_eq!(pool.remove_expired(), 0));
    });
    assert!(pool.stats().created <= 3);
    assert_eq!(destroyed.sorted(), [0_usize; 0]);
}

#[test]
fn a_replacement_is_created_only_after_the_broken_one_is_gone() {
    let existing = Arc::new(AtomicUsize::new(0));
    let (up, down) = (existing.clone(), existing.clone());
    let pool = Resources::builder(move || (up.fetch_add(1, SeqCst) < 2).then_some(()).ok_or(()))
        .destroy(move |()| {
            thread::yield_now();
            down.fetch_sub(1, SeqCst);
        })
        .max_in_use(2)
        .build()
        .unwrap();
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                (0..200).for_each(|_| Resource::discard(pool.acquire_blocking().unwrap()))
            });
        }
    });
    assert_eq!(existing.load(SeqCst), 0);
}

#[test]
fn an_empty_pool_is_small() {
    let builder = numbers(&Destroyed::default()).max_in_use(2).max_creating(1);
    let meter = Meter::start();
    let _pool = builder.build().unwrap();
    assert!(meter.live() < 8 << 10, "{} bytes", meter.live());
}

#[test]
fn bad_settings_are_refused_by_name() {
    let start = || numbers(&Destroyed::default());
    for (builder, setting) in [
        (start().max_in_use(0), "max_in_use"),
        (start().max_creating(0), "max_creating"),
        (start().max_idle(usize::MAX), "max_idle"),
        (start().idle_timeout(Duration::ZERO), "idle_timeout"),
        (start().idle_timeout(HOUR).max_age(Duration::ZERO), "max_age"),
    ] {
        assert_eq!(builder.build().unwrap_err().setting(), setting);
    }
    let longest = start().idle_timeout(Duration::MAX).max_age(Duration::MAX);
    let pool = longest.max_in_use(usize::MAX).build().unwrap();
    drop(hold::<1>(&pool));
    assert_eq!(*pool.acquire_timeout(Duration::MAX).unwrap(), 0);
}
