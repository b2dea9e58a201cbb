//! `Keyed`: when a key goes, and when its value is destroyed.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use bpool::Keyed;
use bpool::keyed::{KeyedBuilder, KeyedError, WhenFull};

use crate::keyed::ready;
use crate::support::{Destroyed, HOUR, Time, at_once, panics, until};

fn setup() -> (KeyedBuilder<usize, usize>, Destroyed, Time) {
    let (destroyed, time) = (Destroyed::default(), Time::stopped());
    (Keyed::builder().destroy(destroyed.hook()).clock(time.clock()), destroyed, time)
}

#[test]
fn the_longest_idle_is_evicted_but_never_one_in_use() {
    let (builder, destroyed, time) = setup();
    let keyed = builder.max_keys(3).build().unwrap();
    let _oldest = keyed.register(0, 0).unwrap();
    for key in [1, 2, 1] {
        time.pass(HOUR);
        drop(at_once(keyed.get_or_create(&key, ready(key))));
    }
    let _third = keyed.register(3, 3).unwrap();
    assert_eq!(destroyed.sorted(), [2]);
    let _fourth = keyed.register(4, 4).unwrap();
    assert_eq!(at_once(keyed.get_or_create(&5, ready(5))).unwrap_err(), KeyedError::Full);
    assert_eq!((destroyed.sorted(), keyed.len()), (vec![1, 2], 3));
}

#[test]
fn refusing_spares_unused_keys_until_they_expire() {
    let (builder, _, time) = setup();
    let keyed = builder.max_keys(1).when_full(WhenFull::Refuse).idle_timeout(HOUR).build().unwrap();
    drop(keyed.register(0, 0));
    assert_eq!(keyed.register(1, 1).unwrap_err(), KeyedError::Full);
    assert_eq!(*keyed.register(0, 10).unwrap(), 10);
    time.pass(HOUR);
    assert!(keyed.register(1, 1).is_ok());
}

#[test]
fn idle_time_counts_from_the_last_lease_and_listing_is_not_use() {
    let (builder, destroyed, time) = setup();
    let keyed = builder.idle_timeout(2 * HOUR).build().unwrap();
    let lease = keyed.register(0, 0).unwrap();
    time.pass(9 * HOUR);
    assert_eq!(keyed.remove_expired(), 0);
    drop(lease);
    time.pass(HOUR);
    let (_, stats) = keyed.list()[0];
    assert_eq!((stats.age, stats.idle_for, stats.in_use), (10 * HOUR, HOUR, 0));
    time.pass(HOUR);
    assert_eq!(keyed.list(), []);
    assert_eq!((keyed.remove_expired(), destroyed.sorted()), (1, vec![0]));
}

#[test]
fn a_value_outlasts_its_key_for_as_long_as_it_is_used() {
    type Removal = fn(Keyed<usize, usize>, &Time);
    let removals: [Removal; 6] = [
        |keyed, _| assert!(keyed.invalidate(&0) && !keyed.invalidate(&0)),
        |keyed, _| drop(keyed.register(0, 1)),
        |keyed, _| keyed.clear(),
        |keyed, _| keyed.close(),
        |keyed, time| assert_eq!((time.pass(HOUR), keyed.remove_expired()).1, 1),
        |keyed, time| assert!((time.pass(HOUR), keyed.get(&0)).1.is_none()),
    ];
    for remove in removals {
        let (builder, destroyed, time) = setup();
        let keyed = builder.max_age(HOUR).build().unwrap();
        let first = keyed.register(0, 0).unwrap();
        let last = first.clone();
        remove(keyed.clone(), &time);
        drop(first);
        assert_eq!((*last, destroyed.sorted()), (0, vec![]));
        drop(last);
        assert_eq!(destroyed.sorted(), [0]);
    }
}

#[test]
fn dropping_the_map_destroys_all_that_is_unused() {
    let (builder, destroyed, _) = setup();
    let keyed = builder.build().unwrap();
    let [unused, held] = [0, 1].map(|key| keyed.register(key, key));
    drop((unused, keyed));
    assert_eq!(destroyed.sorted(), [0]);
    drop(held);
    assert_eq!(destroyed.sorted(), [0, 1]);
}

#[test]
fn a_stale_lease_cannot_invalidate_its_replacement() {
    let keyed = Keyed::new(1);
    let broken = keyed.register(0, 0).unwrap();
    assert!(keyed.invalidate_if_current(&0, &broken));
    drop(keyed.register(0, 1));
    assert!(!keyed.invalidate_if_current(&0, &broken));
    assert_eq!(*keyed.get(&0).unwrap(), 1);
}

#[test]
fn on_the_system_clock_the_expired_go_by_themselves() {
    let destroyed = Destroyed::default();
    let builder = Keyed::builder().idle_timeout(Duration::from_millis(1));
    let keyed = builder.destroy(destroyed.hook()).build().unwrap();
    drop(keyed.register(0, 0));
    until(|| destroyed.sorted() == [0]);
}

#[test]
fn a_hook_that_panics_on_eviction_leaves_the_map_whole() {
    let keyed = setup().0.max_keys(1).destroy(|value| assert_ne!(value, 0)).build().unwrap();
    drop(keyed.register(0, 0));
    assert!(panics(|| at_once(keyed.get_or_create(&1, ready(1)))));
    assert!(keyed.is_empty() && keyed.register(2, 2).is_ok());
}

#[test]
fn under_churn_every_value_is_destroyed_once() {
    let (builder, destroyed, _) = setup();
    // Each of the three other threads can be using two keys: its lease's, and one it is looking up.
    let keyed = builder.max_keys(7).build().unwrap();
    let made = AtomicUsize::new(0);
    let create = || Ok::<_, ()>(made.fetch_add(1, SeqCst));
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for round in 0..2000 {
                    let _lease = keyed.get_or_create_blocking(&(round % 13), create).unwrap();
                    keyed.invalidate(&(round % 23));
                    assert!(keyed.len() <= 7);
                }
            });
        }
    });
    drop(keyed);
    assert!(destroyed.sorted().into_iter().eq(0..made.into_inner()));
}

#[test]
fn bad_settings_are_refused_by_name() {
    for (builder, setting) in [
        (setup().0.max_keys(0), "max_keys"),
        (setup().0.idle_timeout(Duration::ZERO), "idle_timeout"),
        (setup().0.max_age(Duration::ZERO), "max_age"),
    ] {
        assert_eq!(builder.build().unwrap_err().setting(), setting);
    }
    assert!(panics(|| Keyed::<u8, u8>::new(0)));
}

#[test]
fn ages_are_reported_with_no_expiry_set() {
    let (builder, _, time) = setup();
    let keyed = builder.build().unwrap();
    let lease = keyed.register(0, 0).unwrap();
    time.pass(2 * HOUR);
    drop(lease);
    time.pass(HOUR);
    let (_, stats) = keyed.list()[0];
    assert_eq!((stats.age, stats.idle_for), (3 * HOUR, HOUR));
}
