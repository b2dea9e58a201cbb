//! Many threads that take turns, so that what one has frozen ends while another is at work.

use std::collections::VecDeque;
use std::sync::{Mutex, mpsc};
use std::thread;

use bpool::BufferPool;
use bytes::Bytes;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

/// Runs `work` so many times, each on one of `threads` that is picked at random.
fn take_turns(threads: usize, turns: usize, work: impl FnMut(usize) + Send) {
    let work = &Mutex::new(work);
    let (finish, finished) = mpsc::channel();
    thread::scope(|scope| {
        let spawn = |_| {
            let ((start, started), finish) = (mpsc::channel(), finish.clone());
            scope.spawn(move || {
                for turn in started {
                    work.lock().unwrap()(turn);
                    finish.send(()).unwrap();
                }
            });
            start
        };
        let starts = Vec::from_iter((0..threads).map(spawn));
        let mut random = SmallRng::seed_from_u64(1);
        for turn in 0..turns {
            starts[random.random_range(0..threads)].send(turn).unwrap();
            finished.recv_timeout(std::time::Duration::from_secs(60)).unwrap();
        }
    });
}

#[test]
fn nine_gets_in_ten_hit_while_what_is_in_flight_fits_even_after_an_overload() {
    for (threads, each_turn, is_mixed) in
        [(2, 1, false), (8, 64, true), (12, 3, true), (40, 16, false)]
    {
        let pool = BufferPool::new(300);
        let (mut flying, mut random) = (VecDeque::<Bytes>::new(), SmallRng::seed_from_u64(2));
        let (turns, mut before) = (24_000 / each_turn.max(4), pool.stats());
        take_turns(threads, turns, |turn| {
            let in_flight = if turn < turns / 4 { 3000 } else { 140 };
            for _ in 0..each_turn {
                let len = if is_mixed { 64 << random.random_range(0..7) } else { 700 };
                flying.push_back(pool.copy_from_slice(&[7; 4096][..len]));
                flying.drain(..flying.len().saturating_sub(in_flight));
            }
            if turn == turns * 3 / 4 {
                before = pool.stats();
            }
        });
        let (hits, misses) = (pool.stats().hits - before.hits, pool.stats().misses - before.misses);
        assert!(hits >= 9 * misses, "{threads} threads: {hits} hits and {misses} misses");
    }
}

#[test]
fn counters_stay_exact_when_threads_get_their_own() {
    let pool = BufferPool::sized(4, 64);
    take_turns(3, 300, |_| drop(Vec::from_iter(pool.get_batch(50))));
    let stats = pool.stats();
    assert_eq!((stats.hits + stats.misses, stats.in_use), (15_000, 0));
    assert_eq!(stats.misses, stats.discarded.full + stats.idle as u64);
}
