//! Destructors and `destroy` hooks that panic or hang while several values go together.

use std::panic;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use bpool::limit::{Resource, Resources, ResourcesBuilder};
use bpool::{BufferPool, Keyed, Pool};

use crate::resources::{hold, numbers};
use crate::support::{Destroyed, HOUR, PATIENCE, Time, panics, until};

const SOON: Duration = Duration::from_millis(5);

/// Logs its number and panics, when it is dropped.
struct Bomb(usize, Destroyed);

impl Drop for Bomb {
    fn drop(&mut self) {
        self.1.hook()(self.0);
        panic::resume_unwind(Box::new(()));
    }
}

impl PartialEq for Bomb {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Bomb {}

impl std::hash::Hash for Bomb {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.0.hash(hasher);
    }
}

fn bombs(destroyed: &Destroyed) -> ResourcesBuilder<Bomb, ()> {
    let (next, destroyed) = (AtomicUsize::new(0), destroyed.clone());
    Resources::builder(move || Ok(Bomb(next.fetch_add(1, SeqCst), destroyed.clone())))
}

fn hold_four(pool: &Resources<Bomb, ()>) -> [Resource<Bomb>; 4] {
    [(); 4].map(|()| pool.acquire_blocking().unwrap())
}

#[test]
fn resources_that_panic_are_each_destroyed_once() {
    type Removal = fn(Resources<Bomb, ()>, &Time);
    let removals: [Removal; 6] = [
        |pool, time| (time.pass(HOUR), _ = pool.remove_expired()).1,
        |pool, _| pool.clear(),
        |pool, _| pool.close(),
        |pool, _| drop(pool),
        |pool, _| _ = pool.set_max_in_use(1),
        |pool, _| (hold_four(&pool), pool.close()).1,
    ];
    for remove in removals {
        let (destroyed, time) = (Destroyed::default(), Time::stopped());
        let pool = bombs(&destroyed).idle_timeout(HOUR).clock(time.clock()).build().unwrap();
        drop(hold_four(&pool));
        assert!(panics(|| remove(pool, &time)));
        assert_eq!(destroyed.sorted(), [0, 1, 2, 3]);
    }
}

#[test]
fn a_panic_neither_ends_a_removal_nor_costs_a_permit() {
    let destroyed = Destroyed::default();
    let pool = bombs(&destroyed).build().unwrap();
    drop(hold_four(&pool));
    assert!(panics(|| pool.set_max_in_use(2)));
    assert_eq!((pool.idle(), destroyed.sorted().len()), (2, 2));
    assert!(panics(|| pool.clear()));
    assert_eq!((pool.idle(), pool.stats().limit.in_use), (0, 0));
}

#[test]
fn keys_and_values_that_panic_are_each_destroyed_once() {
    type Removal = fn(Keyed<Bomb, Bomb>, &Time);
    let removals: [Removal; 5] = [
        |keyed, time| (time.pass(HOUR), _ = keyed.remove_expired()).1,
        |keyed, _| keyed.clear(),
        |keyed, _| keyed.close(),
        |keyed, _| drop(keyed),
        |keyed, _| keyed.for_each(|_, _, _| keyed.clear()),
    ];
    for remove in removals {
        for with_hook in [false, true] {
            let (destroyed, time) = (Destroyed::default(), Time::stopped());
            let builder = Keyed::builder().idle_timeout(HOUR).clock(time.clock());
            let keyed = if with_hook { builder.destroy(drop) } else { builder }.build().unwrap();
            let bomb = |number| Bomb(number, destroyed.clone());
            (0..20).for_each(|key| drop(keyed.register(bomb(key), bomb(20 + key))));
            assert!(panics(|| remove(keyed, &time)));
            assert!(destroyed.sorted().into_iter().eq(0..40));
        }
    }
}

#[test]
fn guards_whose_values_panic_can_be_dropped_together() {
    let destroyed = Destroyed::default();
    let (next, log) = (AtomicUsize::new(0), destroyed.clone());
    let pool = Pool::new(0, move || Bomb(next.fetch_add(1, SeqCst), log.clone()));
    assert!(panics(|| pool.return_batch(Vec::from_iter(pool.get_batch(3)))));
    assert_eq!(destroyed.sorted(), [0, 1, 2]);
}

#[test]
fn the_background_thread_survives_values_that_panic() {
    let destroyed = Destroyed::default();
    let pool = bombs(&destroyed).idle_timeout(SOON).build().unwrap();
    let keyed = Keyed::builder().idle_timeout(SOON).build().unwrap();
    let leases = [4, 5, 6].map(|key| keyed.register(key, Bomb(key, destroyed.clone())));
    drop(hold_four(&pool));
    // If this thread is slow to end a lease, it is the one that destroys the value.
    panics(|| drop(leases));
    until(|| destroyed.sorted().into_iter().eq(0..7));
}

#[test]
fn a_destroy_hook_that_hangs_costs_one_permit_and_no_other_pool() {
    let ((entered, has_entered), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let (released, calls) = (Mutex::new(released), Arc::new(AtomicUsize::new(0)));
    let counted = Arc::clone(&calls);
    let hang_once = move |_| {
        if counted.fetch_add(1, SeqCst) == 0 {
            entered.send(()).unwrap();
            _ = released.lock().unwrap().recv();
        }
    };
    let builder = numbers(&Destroyed::default()).destroy(hang_once);
    let pool = builder.max_in_use(8).idle_timeout(4 * SOON).build().unwrap();
    drop(hold::<8>(&pool));
    has_entered.recv_timeout(PATIENCE).unwrap();
    assert_eq!(pool.stats().limit.in_use, 1);

    let other = BufferPool::builder().prefill(1).idle_timeout(SOON).build().unwrap();
    until(|| other.idle() == 0);
    let held = hold::<7>(&pool);
    assert_eq!(pool.stats().created as usize - (calls.load(SeqCst) - 1), 8, "how many exist");
    drop((held, release));
}
