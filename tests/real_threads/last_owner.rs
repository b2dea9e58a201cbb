//! Races to the end of a pool's life. Whoever is last must free everything, and nobody may touch
//! the pool after that: the counting allocator sees the first, and the sanitizers the second.

use std::cell::RefCell;
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{hint, thread};

use bpool::{Buffer, BufferPool};

use crate::crew::{assert_no_leak, run_each};
use crate::subject::{Subject, drain, for_each_pool};
use crate::{ENOUGH_TO_BIAS, scaled};

for_each_pool!(the_last_handle_races_the_last_guards);
for_each_pool!(close_races_gets_and_returns);

fn the_last_handle_races_the_last_guards<S: Subject>() {
    assert_no_leak(|meter| {
        let (mut handles, mut guards) = (Vec::new(), Vec::new());
        for round in 0..scaled(400) {
            let pool = S::with_max_idle(1 + round % 4);
            guards.push([0, 1, 2].map(|class| pool.get(class)));
            handles.push(pool);
        }
        let line = StartingLine::default();
        let drop_handles = || line.race(handles, drop);
        let end_guards = || {
            line.race(guards, |[returned, mut frozen, discarded]| {
                S::stamp(&mut frozen, 1);
                drop((returned, S::freeze(frozen)));
                S::discard(discarded);
            });
        };
        let jobs: Vec<Box<dyn FnOnce() + Send>> =
            vec![Box::new(drop_handles), Box::new(end_guards)];
        run_each(meter, jobs, |job| job());
    });
}

fn close_races_gets_and_returns<S: Subject>() {
    assert_no_leak(|meter| {
        let pools: Vec<S> = (0..scaled(200)).map(|_| S::with_max_idle(200)).collect();
        let line = StartingLine::default();
        run_each(meter, vec![true, false], |closes| {
            line.race(pools.iter().enumerate(), |(round, pool)| {
                // Some rounds are long enough to spill, and a few to bias the cache.
                let batch = if closes { round % 50 } else { 100 };
                let cycles = if round % 100 == 1 { ENOUGH_TO_BIAS } else { 0 };
                (0..cycles).for_each(|_| drop(pool.get(0)));
                drop((0..batch).map(|_| pool.get(0)).collect::<Vec<_>>());
                if closes {
                    pool.close();
                    assert!(pool.try_get(0).is_none(), "something outlived `close`");
                }
            });
        });
        for pool in &pools {
            assert_eq!((pool.stats().idle, pool.stats().in_use, drain(pool).len()), (0, 0, 0));
        }
    });
}

/// One thread-local is destroyed before the thread gives its index back, and the other after.
#[test]
fn guards_return_from_the_destructors_of_exiting_threads() {
    thread_local! {
        static EARLY: RefCell<Vec<Buffer>> = const { RefCell::new(Vec::new()) };
        static LATE: RefCell<Vec<Buffer>> = const { RefCell::new(Vec::new()) };
    }
    assert_no_leak(|meter| {
        let pool = BufferPool::sized(64, 64);
        for _ in 0..scaled(50) {
            let all_hold = Barrier::new(4);
            run_each(meter, vec![(); 4], |()| {
                EARLY.with_borrow_mut(|held| held.extend(pool.get_batch(8)));
                LATE.with_borrow_mut(|held| held.extend(pool.get_batch(8)));
                all_hold.wait();
            });
            let stats = pool.stats();
            assert_eq!((stats.in_use, drain(&pool).len()), (0, stats.idle));
        }
        assert!(pool.stats().kept > 0);
    });
}

/// Starts two threads on each round closer together than a `Barrier` would.
#[derive(Default)]
struct StartingLine(AtomicUsize);

impl StartingLine {
    fn race<T>(&self, rounds: impl IntoIterator<Item = T>, mut run: impl FnMut(T)) {
        for (round, input) in rounds.into_iter().enumerate() {
            self.0.fetch_add(1, Relaxed);
            // Gives up in the end, or a busy machine would take a time slice for every round.
            let mut waits = 0..if cfg!(miri) { 100 } else { 20_000 };
            while self.0.load(Relaxed) < 2 * (round + 1) && waits.next().is_some() {
                hint::spin_loop();
            }
            if waits.is_empty() {
                thread::yield_now();
            }
            run(input);
        }
    }
}
