//! Threads doing everything at once. Each stamps what it gets and checks the stamp before letting
//! go, so that a second owner shows. Afterwards the quiet pool must be exact in every way.

use std::iter;
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use crossbeam_queue::ArrayQueue;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::crew::{assert_no_leak, run_each};
use crate::subject::{Subject, WIDTH, drain, for_each_pool};
use crate::{ENOUGH_TO_BIAS, scaled};

const MAILBOX: usize = 64;

for_each_pool!(mixed_operations_keep_the_contract);
for_each_pool!(visitors_never_share_a_biased_cache);
for_each_pool!(more_threads_than_caches_keep_the_contract);

fn mixed_operations_keep_the_contract<S: Subject>() {
    // The largest spills into the depot.
    for max_idle in [1, 8, 400] {
        storm::<S>(max_idle, 4, scaled(10_000));
    }
}

/// More than there are thread indices, too.
fn more_threads_than_caches_keep_the_contract<S: Subject>() {
    storm::<S>(64, if cfg!(miri) { 6 } else { 140 }, scaled(200));
}

/// The visitor comes only once the owner has had time to bias its cache, and finds it hard at work.
fn visitors_never_share_a_biased_cache<S: Subject>() {
    assert_no_leak(|meter| {
        let shared = Shared::<S>::new(8);
        let (cycles, done) = (AtomicU64::new(0), AtomicBool::new(false));
        run_each(meter, vec![true, false], |is_owner| {
            let _done = SetOnDrop(&done);
            let mut worker = Worker::new(&shared, is_owner.into());
            if is_owner {
                while !done.load(Relaxed) {
                    worker.get(0);
                    worker.get(0);
                    worker.return_all();
                    cycles.fetch_add(1, Relaxed);
                }
                return;
            }
            for visit in 0..scaled(30) {
                let biased_at = cycles.load(Relaxed) + ENOUGH_TO_BIAS as u64 / 4;
                while cycles.load(Relaxed) < biased_at && !done.load(Relaxed) {
                    std::thread::yield_now();
                }
                if visit % 2 == 0 {
                    shared.pool.clear();
                } else {
                    (0..4).for_each(|_| worker.get(0));
                    worker.held.drain(..).for_each(|item| S::discard(item.checked()));
                }
            }
        });
        shared.check_when_quiet();
    });
}

fn storm<S: Subject>(max_idle: usize, threads: u64, steps: usize) {
    assert_no_leak(|meter| {
        let shared = Shared::<S>::new(max_idle);
        let all_started = Barrier::new(threads as usize);
        run_each(meter, (0..threads).collect(), |seed| {
            // Each thread claims its index while all the others are alive.
            drop(shared.pool.try_get(0).inspect(|_| _ = shared.gets.fetch_add(1, Relaxed)));
            all_started.wait();
            let mut worker = Worker::new(&shared, seed);
            (0..steps).for_each(|_| worker.step());
        });
        shared.check_when_quiet();
    });
}

struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

struct Stamped<T>(T, u8);

impl<T: AsRef<[u8]>> Stamped<T> {
    fn checked(self) -> T {
        assert_eq!(self.0.as_ref(), [self.1; WIDTH], "somebody else wrote here");
        self.0
    }
}

struct Shared<S: Subject> {
    pool: S,
    max_idle: usize,
    gets: AtomicU64,
    /// Left by one thread for another to end. Not behind std's mutex, which TSan may be blind to.
    guards: ArrayQueue<Stamped<S::Guard>>,
    views: ArrayQueue<Stamped<Bytes>>,
}

impl<S: Subject> Shared<S> {
    fn new(max_idle: usize) -> Self {
        let pool = S::with_max_idle(max_idle);
        let (guards, views) = (ArrayQueue::new(MAILBOX), ArrayQueue::new(MAILBOX));
        Self { pool, max_idle, gets: AtomicU64::new(0), guards, views }
    }

    fn check_when_quiet(self) {
        let Self { pool, max_idle, gets, guards, views } = self;
        guards.into_iter().for_each(|guard| drop(guard.checked()));
        views.into_iter().for_each(|view| drop(view.checked()));
        let stats = pool.stats();
        assert_eq!((stats.hits + stats.misses, stats.in_use), (gets.into_inner(), 0));

        // The pool's own figure is capped at the bound, so count what really comes out.
        let idle = drain(&pool);
        assert_eq!(idle.len(), stats.idle);
        assert!(idle.len() <= max_idle);
        idle.into_iter().for_each(S::discard);

        drop((0..max_idle + 1).map(|_| pool.get(0)).collect::<Vec<_>>());
        assert_eq!(drain(&pool).len(), max_idle, "room was lost or made up");
    }
}

struct Worker<'a, S: Subject> {
    shared: &'a Shared<S>,
    random: SmallRng,
    held: Vec<Stamped<S::Guard>>,
}

impl<'a, S: Subject> Worker<'a, S> {
    fn new(shared: &'a Shared<S>, seed: u64) -> Self {
        Self { shared, random: SmallRng::seed_from_u64(seed), held: Vec::new() }
    }

    fn step(&mut self) {
        let Shared { pool, max_idle, guards, views, .. } = self.shared;
        let class = self.random.random_range(0..3);
        match self.random.random_range(0..1000) {
            0..300 => self.get(class),
            300..380 => pool.try_get(class).into_iter().for_each(|guard| self.hold(guard)),
            380..385 => (0..max_idle / 3).for_each(|_| self.get(class)),
            385..400 => self.return_all(),
            400..650 => self.end_one(drop),
            650..700 => self.end_one(|guard| pool.detach_and_put(guard)),
            700..710 => self.end_one(S::discard),
            710..800 => {
                let view = self.held.pop().map(|item| Stamped(S::freeze(item.0), item.1));
                drop(view.map(|view| views.push(view)));
            }
            800..880 => drop(self.held.pop().map(|item| guards.push(item))),
            880..920 => take_all(views).for_each(|view| drop(view.checked())),
            920..980 => self.held.extend(take_all(guards)),
            980..990 => {
                let stats = pool.stats();
                assert!(stats.idle <= *max_idle, "{stats}");
                assert!(stats.idle_bytes <= max_idle * S::BYTES_PER_SLOT, "{stats}");
            }
            990..998 => pool.trim(),
            _ => pool.clear(),
        }
    }

    fn get(&mut self, class: usize) {
        self.hold(self.shared.pool.get(class));
    }

    fn hold(&mut self, mut guard: S::Guard) {
        let mark = self.shared.gets.fetch_add(1, Relaxed) as u8;
        S::stamp(&mut guard, mark);
        self.held.push(Stamped(guard, mark));
    }

    fn end_one(&mut self, end: impl FnOnce(S::Guard)) {
        if let Some(item) = self.held.pop() {
            end(item.checked());
        }
    }

    fn return_all(&mut self) {
        self.held.drain(..).for_each(|item| drop(item.checked()));
    }
}

fn take_all<T>(mailbox: &ArrayQueue<T>) -> impl Iterator<Item = T> {
    iter::from_fn(|| mailbox.pop()).take(MAILBOX)
}
