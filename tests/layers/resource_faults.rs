//! `Resources` when a factory or hook fails, panics, stalls or uses the pool.

use std::future;
use std::sync::{Arc, Mutex, OnceLock};

use bpool::limit::{AcquireError, Resource, Resources, ResourcesBuilder};
use tokio::sync::oneshot;

use crate::resources::{Numbers, hold, numbers};
use crate::support::{Destroyed, Task, at_once, panics};

type Outcome = Result<usize, &'static str>;

/// The calls to a factory, which wait until the test answers them.
#[derive(Clone, Default)]
pub struct Calls(Arc<Mutex<Vec<oneshot::Sender<Outcome>>>>);

impl Calls {
    pub fn builder(&self) -> ResourcesBuilder<usize, &'static str> {
        let calls = self.clone();
        Resources::builder_async(move || {
            let (answer, answered) = oneshot::channel();
            calls.0.lock().unwrap().push(answer);
            async { answered.await.expect("told to panic") }
        })
    }

    pub fn unanswered(&self) -> usize {
        self.0.lock().unwrap().len()
    }

    pub fn latest(&self) -> oneshot::Sender<Outcome> {
        self.0.lock().unwrap().pop().unwrap()
    }
}

#[test]
fn a_factory_that_fails_panics_or_is_cancelled_passes_its_turn_on() {
    for (max_in_use, max_creating) in [(1, 9), (9, 1)] {
        let calls = Calls::default();
        let pool =
            calls.builder().max_in_use(max_in_use).max_creating(max_creating).build().unwrap();
        let [failing, mut panicking, mut cancelled, mut lucky] =
            [(); 4].map(|()| Task::waiting(pool.acquire()));
        assert_eq!(calls.unanswered(), 1);

        calls.latest().send(Err("refused")).unwrap();
        assert_eq!(failing.finish().unwrap_err(), AcquireError::Create("refused"));
        panicking.assert_waiting();
        drop(calls.latest());
        assert!(panics(|| panicking.finish()));
        cancelled.assert_waiting();
        drop(cancelled);
        lucky.assert_waiting();
        calls.latest().send(Ok(7)).unwrap();
        assert_eq!(*lucky.finish().unwrap(), 7);

        let stats = pool.stats();
        assert_eq!((stats.created, stats.failed, stats.limit.in_use), (1, 1, 0));
    }
}

#[test]
fn one_who_waited_to_create_prefers_what_came_back_meanwhile() {
    let calls = Calls::default();
    let pool = calls.builder().max_creating(1).build().unwrap();
    let [first, cancelled, last] = [(); 3].map(|()| Task::waiting(pool.acquire()));
    drop(cancelled);
    calls.latest().send(Ok(7)).unwrap();
    drop(first.finish());
    assert_eq!((*last.finish().unwrap(), calls.unanswered()), (7, 0));
}

/// A pool of `max_creating(1)`, and a resource of it that is in use.
fn throttled(calls: &Calls) -> (Numbers, Resource<usize>) {
    let pool = calls.builder().max_creating(1).build().unwrap();
    let first = Task::waiting(pool.acquire());
    calls.latest().send(Ok(7)).unwrap();
    let good = first.finish().unwrap();
    (pool, good)
}

#[test]
fn those_behind_a_hung_factory_are_counted_and_take_returns_in_order() {
    let calls = Calls::default();
    let (pool, good) = throttled(&calls);
    let [_hung, first, second] = [(); 3].map(|()| Task::waiting(pool.acquire()));
    assert_eq!((pool.stats().limit.waiting, pool.stats().limit.waits), (2, 2));

    drop(good);
    let mut newcomer = Task::waiting(pool.acquire());
    assert_eq!(*first.finish().unwrap(), 7);
    let held = second.finish().unwrap();
    newcomer.assert_waiting();
    drop(held);
    assert_eq!(*newcomer.finish().unwrap(), 7);
    assert_eq!((pool.stats().limit.waiting, calls.unanswered()), (0, 1));
    assert!(!pool.stats().limit.time_waited.is_zero());
}

#[test]
fn a_return_reaches_the_next_if_the_one_it_woke_is_cancelled() {
    let calls = Calls::default();
    let (pool, good) = throttled(&calls);
    let [_hung, cancelled, next] = [(); 3].map(|()| Task::waiting(pool.acquire()));
    drop((good, cancelled));
    assert_eq!((*next.finish().unwrap(), pool.stats().limit.waiting), (7, 0));
}

#[test]
fn closing_wakes_all_who_wait_behind_a_hung_factory() {
    let calls = Calls::default();
    let pool = calls.builder().max_creating(1).build().unwrap();
    let [_hung, waiters @ ..] = [(); 3].map(|()| Task::waiting(pool.acquire()));
    pool.close();
    assert_eq!(waiters.map(|task| task.finish().unwrap_err()), [AcquireError::Closed; 2]);
}

#[test]
fn closing_fails_those_at_every_stage() {
    let (calls, destroyed) = (Calls::default(), Destroyed::default());
    let builder = calls.builder().max_in_use(2).max_creating(1).destroy(destroyed.hook());
    let pool = builder.build().unwrap();
    let tasks = [(); 3].map(|()| Task::waiting(pool.acquire()));
    pool.close();
    calls.latest().send(Ok(7)).unwrap();
    assert_eq!(tasks.map(|task| task.finish().unwrap_err()), [AcquireError::Closed; 3]);
    assert_eq!((destroyed.sorted(), pool.stats().limit.in_use), (vec![7], 0));
}

#[test]
fn a_timeout_cancels_a_stalled_factory() {
    let calls = Calls::default();
    let pool = calls.builder().build().unwrap();
    let timeout = std::time::Duration::from_millis(1);
    assert_eq!(pool.acquire_timeout(timeout).unwrap_err(), AcquireError::TimedOut);
    assert!(calls.latest().is_closed());
    assert_eq!((pool.stats().limit.in_use, pool.stats().limit.timeouts), (0, 1));
}

#[test]
fn a_check_that_is_cancelled_or_panics_destroys_its_resource() {
    let destroyed = Destroyed::default();
    let pool = numbers(&destroyed).max_in_use(1).check_async(|_| Box::pin(future::pending()));
    let pool = pool.build().unwrap();
    drop(hold::<1>(&pool));
    drop(Task::waiting(pool.acquire()));
    assert_eq!((destroyed.sorted(), *pool.acquire_blocking().unwrap()), (vec![0], 1));

    let destroyed = Destroyed::default();
    let pool = numbers(&destroyed).max_in_use(1).check(|_| panic!("check")).build().unwrap();
    drop(hold::<1>(&pool));
    assert!(panics(|| pool.acquire_blocking()));
    assert_eq!((destroyed.sorted(), *at_once(pool.acquire()).unwrap()), (vec![0], 1));
}

#[test]
fn a_panicking_destroy_hook_costs_no_room() {
    let pool = numbers(&Destroyed::default()).destroy(|number| assert_ne!(number, 0));
    let pool = pool.max_in_use(1).build().unwrap();
    assert!(panics(|| hold::<1>(&pool).map(Resource::discard)));
    drop(hold::<1>(&pool));
    assert_eq!(pool.idle(), 1);
}

#[test]
fn hooks_may_use_the_pool() {
    static POOL: OnceLock<Numbers> = OnceLock::new();
    let pool = numbers(&Destroyed::default())
        .check(|_| POOL.get().unwrap().stats().limit.in_use == 0)
        .destroy(|_| _ = POOL.get().unwrap().acquire_blocking().map(Resource::detach));
    let pool = POOL.get_or_init(|| pool.build().unwrap());
    drop(hold::<1>(pool));
    assert_eq!(*pool.acquire_blocking().unwrap(), 2);
}

#[test]
fn the_future_is_send_for_a_resource_that_is_not_sync() {
    let pool = Resources::builder(|| Ok::<_, ()>(std::cell::Cell::new("secret"))).build().unwrap();
    let future = async move { format!("{pool:?} {:?}", pool.acquire().await) };
    let text = std::thread::spawn(|| at_once(future)).join().unwrap();
    assert!(!text.contains("secret"));
}
