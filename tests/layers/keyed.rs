//! `Keyed`: who runs the factory, and what may be done from user code.

use std::future;
use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, LazyLock};
use std::thread;

use bpool::Keyed;
use bpool::keyed::{KeyedError, Lease};
use tokio::sync::oneshot;

use crate::common::heap::Meter;
use crate::support::{Destroyed, Task, at_once, panics};

pub type Outcome = Result<usize, &'static str>;

pub fn ready(value: usize) -> impl FnOnce() -> future::Ready<Outcome> {
    move || future::ready(Ok(value))
}

/// A factory that waits for its answer, and panics if the sender is dropped.
pub fn slow() -> (oneshot::Sender<Outcome>, impl FnOnce() -> Answer) {
    let (answer, answered) = oneshot::channel();
    (answer, || Box::pin(async { answered.await.expect("told to panic") }) as Answer)
}

pub type Answer = futures_util::future::BoxFuture<'static, Outcome>;

#[test]
fn racing_threads_run_one_factory_for_each_key() {
    let keyed = Keyed::new(200);
    let (runs, start) = (AtomicUsize::new(0), Barrier::new(4));
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for key in 0..200 {
                    start.wait();
                    let create = || Ok::<_, ()>(runs.fetch_add(1, SeqCst));
                    drop(keyed.get_or_create_blocking(&key, create));
                }
            });
        }
    });
    assert_eq!(runs.into_inner(), 200);
    assert!(keyed.list().iter().all(|(_, stats)| stats.hits == 3 && stats.in_use == 0));
}

#[test]
fn a_slow_factory_holds_up_only_its_own_key() {
    let keyed: Keyed<String, usize> = Keyed::new(8);
    let (answer, factory) = slow();
    let creator = Task::waiting(keyed.get_or_create("slow", factory));
    let waiter = Task::waiting(keyed.get_or_create("slow", ready(2)));
    assert_eq!(*at_once(keyed.get_or_create("other", ready(3))).unwrap(), 3);
    assert!(keyed.get("slow").is_none());
    assert_eq!((keyed.len(), keyed.list().len()), (2, 1));

    answer.send(Ok(1)).unwrap();
    assert!(Lease::ptr_eq(&creator.finish().unwrap(), &waiter.finish().unwrap()));
}

#[test]
fn a_factory_that_fails_panics_or_is_cancelled_lets_the_next_try() {
    let keyed = Keyed::new(1);
    let [(fail, first), (panic, second), (_stall, third)] = [(); 3].map(|()| slow());
    let [failing, mut panicking, mut cancelled] =
        [first, second, third].map(|factory| Task::waiting(keyed.get_or_create(&0, factory)));
    let lucky = Task::waiting(keyed.get_or_create(&0, ready(7)));

    fail.send(Err("refused")).unwrap();
    assert_eq!(failing.finish().unwrap_err(), KeyedError::Create("refused"));
    panicking.assert_waiting();
    drop(panic);
    assert!(panics(|| panicking.finish()));
    cancelled.assert_waiting();
    drop(cancelled);
    assert_eq!((*lucky.finish().unwrap(), *keyed.get(&0).unwrap()), (7, 7));
}

#[test]
fn keys_that_never_get_a_value_leave_nothing_behind() {
    let meter = Meter::start();
    let keyed: Keyed<usize, usize> = Keyed::new(usize::MAX);
    let attempt = |key| {
        assert!(at_once(keyed.get_or_create(&key, || future::ready(Err(())))).is_err());
        drop(Task::waiting(keyed.get_or_create(&key, future::pending::<Outcome>)));
    };
    attempt(0);
    let before = meter.live();
    (1..1000).for_each(attempt);
    assert_eq!((keyed.len(), meter.live()), (0, before));
}

#[test]
fn a_value_whose_key_changed_meanwhile_goes_only_to_those_who_asked() {
    let keyed = Keyed::new(8);
    let [(invalidated, first), (replaced, second)] = [(); 2].map(|()| slow());
    let tasks = [keyed.get_or_create(&0, first), keyed.get_or_create(&1, second)];
    let tasks = tasks.map(Task::waiting);
    assert!(keyed.invalidate(&0));
    drop(keyed.register(1, 20));
    invalidated.send(Ok(10)).unwrap();
    replaced.send(Ok(11)).unwrap();
    assert_eq!(tasks.map(|task| *task.finish().unwrap()), [10, 11]);
    assert_eq!([0, 1].map(|key| keyed.get(&key).map(|value| *value)), [None, Some(20)]);
}

#[test]
fn closing_sends_waiters_away() {
    let destroyed = Destroyed::default();
    let keyed = Keyed::builder().destroy(destroyed.hook()).build().unwrap();
    drop(keyed.register(1, 1));
    let (answer, factory) = slow();
    let creator = Task::waiting(keyed.get_or_create(&0, factory));
    let waiter = Task::waiting(keyed.get_or_create(&0, ready(9)));
    keyed.close();
    assert_eq!(waiter.finish().unwrap_err(), KeyedError::Closed);
    assert_eq!(keyed.register(2, 2).unwrap_err(), KeyedError::Closed);
    answer.send(Ok(0)).unwrap();
    assert_eq!(*creator.finish().unwrap(), 0);
    assert_eq!((destroyed.sorted(), keyed.is_closed()), (vec![0, 1, 2], true));
}

#[test]
fn closing_reaches_waiters_whose_key_has_gone() {
    let removals: [fn(&Keyed<usize, usize>); 3] =
        [|keyed| _ = keyed.invalidate(&0), |keyed| drop(keyed.register(0, 1)), Keyed::clear];
    for remove in removals {
        let keyed = Keyed::new(8);
        let (_answer, factory) = slow();
        let creator = Task::waiting(keyed.get_or_create(&0, factory));
        let waiter = Task::waiting(keyed.get_or_create(&0, ready(9)));
        remove(&keyed);
        keyed.close();
        assert!(waiter.is_woken());
        drop(creator);
        assert_eq!(waiter.finish().unwrap_err(), KeyedError::Closed);
    }
}

#[test]
fn closing_stops_a_waiter_whose_turn_has_just_come() {
    let keyed = Keyed::new(8);
    let (_answer, factory) = slow();
    let creator = Task::waiting(keyed.get_or_create(&0, factory));
    let waiter = Task::waiting(keyed.get_or_create(&0, ready(9)));
    drop(creator);
    keyed.close();
    assert_eq!(waiter.finish().unwrap_err(), KeyedError::Closed);
}

#[test]
fn a_shared_failure_ends_every_wait_but_is_not_remembered() {
    let keyed = Keyed::builder().share_failures(true).build().unwrap();
    let [(_stall, first), (fail, second)] = [(); 2].map(|()| slow());
    let cancelled = Task::waiting(keyed.get_or_create(&0, first));
    let waiters = [(); 100].map(|()| Task::waiting(keyed.get_or_create(&0, ready(1))));
    let mut failing = Task::waiting(keyed.get_or_create(&0, second));
    drop(cancelled);
    failing.assert_waiting();

    fail.send(Err("refused")).unwrap();
    assert_eq!(failing.finish().unwrap_err(), KeyedError::Create("refused"));
    let latecomer = Task::waiting(keyed.get_or_create(&0, ready(2)));
    assert_eq!(waiters.map(|task| task.finish().unwrap_err()), [KeyedError::SharedFailure; 100]);
    assert_eq!(*latecomer.finish().unwrap(), 2);
}

static NOSY: LazyLock<Keyed<Nosy, usize>> =
    LazyLock::new(|| Keyed::builder().max_keys(3).destroy(|_| look()).build().unwrap());

/// Would deadlock under the map's lock.
fn look() {
    assert!(NOSY.len() <= 3);
}

/// A key that always collides, and uses the map in every method.
struct Nosy(usize);

impl Hash for Nosy {
    fn hash<H: Hasher>(&self, _: &mut H) {
        look();
    }
}

impl PartialEq for Nosy {
    fn eq(&self, other: &Self) -> bool {
        look();
        self.0 == other.0
    }
}

impl Eq for Nosy {}

impl Clone for Nosy {
    fn clone(&self) -> Self {
        look();
        Self(self.0)
    }
}

impl Drop for Nosy {
    fn drop(&mut self) {
        look();
    }
}

#[test]
fn no_user_code_runs_under_the_lock_and_collisions_stay_apart() {
    for key in (0..6).chain(0..6) {
        let nested = || NOSY.get_or_create_blocking(&Nosy(99), || Ok::<_, ()>(99)).map(|_| key);
        assert_eq!(*NOSY.get_or_create_blocking(&Nosy(key), nested).unwrap(), key);
    }
    drop(NOSY.register(Nosy(5), 5));
    NOSY.for_each(|key, value, _| assert_eq!((key.clone().0, NOSY.len()), (*value, 3)));
    assert!(NOSY.invalidate(&Nosy(5)));
    NOSY.clear();
    drop(NOSY.register(Nosy(5), 5));
    NOSY.close();
}

#[test]
fn the_future_is_send_and_debug_shows_no_contents() {
    let keyed: Keyed<String, String> = Keyed::new(1);
    let future = async move {
        let lease = keyed.get_or_create("secret", || async { Ok::<_, ()>("secret".into()) }).await;
        format!("{keyed:?} {lease:?}")
    };
    assert!(!thread::spawn(|| at_once(future)).join().unwrap().contains("secret"));
}
