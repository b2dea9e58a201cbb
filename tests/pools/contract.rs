//! The contract, checked on each kind of pool in turn.

use std::sync::{Barrier, mpsc};
use std::thread;

use crate::common::heap::Meter;
use crate::common::{KIB, OVERHEAD};
use bpool::{Buffer, BufferPool, Pool, Pooled, Slice, SlicePool, TieredPool};

const SIZE: usize = 4 * KIB;

macro_rules! contract {
    ($kind:ident, $guard:ty, $new:expr $(, $size:expr)?) => {
        mod $kind {
            use super::*;

            fn bound(max_idle: usize) -> usize {
                let meter = Meter::start();
                let _empty = $new(max_idle);
                meter.live() + max_idle * (SIZE + 128) + OVERHEAD / 4
            }

            macro_rules! hold {
                ($pool:expr, $count:expr) => {
                    $pool.get_batch($count $(, $size)?).collect::<Vec<_>>()
                };
            }

            macro_rules! drain {
                ($pool:expr) => {
                    std::iter::from_fn(|| $pool.try_get($($size)?)).collect::<Vec<_>>()
                };
            }

            #[test]
            fn fills_to_max_idle_and_gives_it_all_back() {
                for max_idle in [0, 1, 2, 31, 64, 65, 1000] {
                    let pool = $new(max_idle);
                    pool.return_batch(hold!(pool, max_idle + 50));
                    assert_eq!(pool.idle(), max_idle);
                    assert_eq!(pool.stats().discarded.full, 50);
                    assert_eq!(drain!(pool).len(), max_idle);
                }
            }

            #[test]
            fn caches_do_not_grow_with_threads() {
                // A thread's cache is made when it first uses the pool, and some threads share one.
                let bound = bound(64) + 32 * 1024;
                let meter = Meter::start();
                let pool = $new(64);
                let step = Barrier::new(33);
                let (live, taken) = thread::scope(|scope| {
                    for _ in 0..32 {
                        Meter::ignoring(|| {
                            scope.spawn(|| {
                                meter.join();
                                let held = hold!(pool, 256);
                                step.wait();
                                drop(held);
                                step.wait();
                                step.wait();
                            })
                        });
                    }
                    step.wait();
                    step.wait();
                    let seen = (meter.live(), (pool.idle(), drain!(pool).len()));
                    step.wait();
                    seen
                });
                assert!(live <= bound, "{live} > {bound}");
                assert!(taken.0 == taken.1 && taken.0 <= 64, "{taken:?}");
            }

            #[test]
            fn a_parked_thread_strands_neither_buffers_nor_room() {
                let pool = $new(64);
                let (parked, wait_until_parked) = mpsc::channel();
                thread::scope(|scope| {
                    let (resume, resumed) = mpsc::channel::<usize>();
                    let pool = &pool;
                    scope.spawn(move || {
                        for cycles in resumed {
                            drop(hold!(pool, 10));
                            (0..cycles).for_each(|_| drop(pool.get($($size)?)));
                            parked.send(()).unwrap();
                        }
                    });
                    let cycle_and_park = |cycles| {
                        resume.send(cycles).unwrap();
                        wait_until_parked.recv().unwrap();
                    };

                    cycle_and_park(1_000_000);
                    assert_eq!(drain!(pool).into_iter().map(<$guard>::discard).count(), 10);

                    cycle_and_park(20_000);
                    assert_eq!((pool.trim().count, pool.trim().count, pool.idle()), (0, 10, 0));

                    cycle_and_park(20_000);
                    drop(hold!(pool, 100));
                    assert_eq!(pool.idle(), 64);
                });
            }

            #[test]
            fn thread_churn_leaks_nothing() {
                let bound = bound(64);
                let meter = Meter::start();
                let pool = $new(64);
                for _ in 0..1000 {
                    let pool = pool.clone();
                    let work = move || {
                        meter.join();
                        drop(pool.get($($size)?));
                        hold!(pool, 3)
                    };
                    drop(Meter::ignoring(|| thread::spawn(work).join().unwrap()));
                    assert!(meter.live() <= bound);
                }
                drop(pool);
                assert_eq!(meter.live(), 0);
            }

            #[test]
            fn crossing_threads_allocates_nothing_once_warm() {
                let meter = Meter::start();
                let pool = $new(512);
                let (send, receive) = Meter::ignoring(|| mpsc::sync_channel::<Vec<$guard>>(1));
                let (send_back, receive_back) = Meter::ignoring(|| mpsc::sync_channel(1));
                let consume = move || {
                    meter.join();
                    while let Ok(mut held) = Meter::ignoring(|| receive.recv()) {
                        held.clear();
                        Meter::ignoring(|| send_back.send(held).unwrap());
                    }
                };
                let consumer = Meter::ignoring(|| thread::spawn(consume));
                let mut held = Vec::with_capacity(200);
                let mut round = || {
                    held.extend(pool.get_batch(200 $(, $size)?));
                    Meter::ignoring(|| {
                        send.send(std::mem::take(&mut held)).unwrap();
                        held = receive_back.recv().unwrap();
                    });
                };
                (0..3).for_each(|_| round());
                assert_eq!(meter.allocations_in(|| (0..200).for_each(|_| round())), 0);
                drop(send);
                consumer.join().unwrap();
            }

            #[test]
            fn a_guard_outlives_every_handle() {
                let meter = Meter::start();
                let pool = $new(64);
                let guard = hold!(pool, 20).pop().unwrap();
                let before = meter.live();
                drop(pool);
                assert!(before - meter.live() >= 19 * SIZE);
                Meter::ignoring(|| thread::spawn(move || drop(guard)).join().unwrap());
                assert_eq!(meter.live(), 0);
            }

            #[test]
            fn a_guard_can_end_in_a_thread_local_destructor() {
                thread_local!(static HELD: std::cell::Cell<Option<$guard>> = const { std::cell::Cell::new(None) });
                let pool = $new(4);
                let shared = pool.clone();
                // Registered before the thread has an index, and so destroyed after that is gone.
                thread::spawn(move || HELD.with(|held| held.set(Some(shared.get($($size)?))))).join().unwrap();
                assert_eq!(pool.idle(), 1);
            }

            #[test]
            fn clear_frees_what_is_idle_and_leaves_all_the_room() {
                let meter = Meter::start();
                let pool = $new(200);
                drop(hold!(pool, 1));
                pool.clear();
                let empty = meter.live();
                drop(hold!(pool, 200));
                pool.clear();
                assert_eq!(meter.live(), empty);
                drop(hold!(pool, 300));
                assert_eq!(pool.idle(), 200);
            }

            #[test]
            fn a_closed_pool_serves_but_keeps_nothing() {
                let pool = $new(64);
                (0..20_000).for_each(|_| drop(pool.get($($size)?)));
                let held = hold!(pool, 5).pop();
                assert!(!pool.is_closed());
                pool.close();
                assert_eq!(pool.idle(), 0);
                drop((held, pool.get($($size)?)));
                assert_eq!((pool.is_closed(), pool.idle(), pool.stats().discarded.closed), (true, 0, 2));
            }

            #[test]
            fn trimming_spares_the_working_set() {
                for working_set in [1, 64, 300] {
                    let meter = Meter::start();
                    let pool = $new(1000);
                    let mut held = Vec::with_capacity(working_set);
                    for round in 0..100 {
                        let allocations = meter.allocations_in(|| {
                            held.extend(pool.get_batch(working_set $(, $size)?));
                            held.clear();
                            assert_eq!(pool.trim().count, 0);
                        });
                        assert_eq!(allocations > 0, round == 0);
                    }
                    let before = meter.live();
                    assert_eq!((pool.trim().count, pool.idle()), (working_set, 0));
                    assert!(before - meter.live() >= working_set * SIZE);
                }
            }

            #[test]
            fn trimming_frees_exactly_the_surplus() {
                for needed in [0, 1, 10, 50, 64, 65, 200, 499, 500] {
                    let pool = $new(1000);
                    drop(hold!(pool, 500));
                    pool.trim();
                    (0..5).for_each(|_| drop(hold!(pool, needed)));
                    assert_eq!((pool.trim().count, pool.idle()), (500 - needed, needed));
                    assert_eq!(pool.stats().trimmed, 500 - needed as u64);
                }
            }

            #[test]
            fn counters_add_up_and_show_a_leak() {
                let pool = $new(4);
                drop(hold!(pool, 6));
                let mut held = hold!(pool, 3);
                <$guard>::discard(held.pop().unwrap());
                drop(<$guard>::detach(held.pop().unwrap()));

                let stats = pool.stats();
                assert_eq!((stats.hits, stats.misses, stats.kept), (3, 6, 4));
                assert_eq!((stats.discarded.full, stats.discarded.total()), (2, 2));
                assert_eq!((stats.idle, stats.in_use), (1, 1));
                assert_eq!(stats.hit_rate(), 3.0 / 9.0);
            }

            #[test]
            fn debug_shows_no_contents() {
                let pool = $new(4);
                let mut guard = pool.get($($size)?);
                guard.write_secret();
                let text = format!("{guard:?} {pool:?}");
                assert!(text.contains("idle: 0"), "{text}");
                assert!(!text.contains("zzz") && !text.contains("122"), "{text}");
            }
        }
    };
}

trait WriteSecret {
    fn write_secret(&mut self);
}

impl WriteSecret for Buffer {
    fn write_secret(&mut self) {
        self.extend_from_slice(b"zzz");
    }
}

impl WriteSecret for Slice {
    fn write_secret(&mut self) {
        self.fill(b'z');
    }
}

impl WriteSecret for Pooled<Vec<u8>> {
    fn write_secret(&mut self) {
        self.extend_from_slice(b"zzz");
    }
}

fn buffers(max_idle: usize) -> BufferPool {
    BufferPool::sized(max_idle, SIZE)
}

fn slices(max_idle: usize) -> SlicePool {
    SlicePool::new(max_idle, SIZE)
}

fn values(max_idle: usize) -> Pool<Vec<u8>> {
    Pool::new(max_idle, || Vec::with_capacity(SIZE))
}

fn tiers(max_idle: usize) -> TieredPool {
    TieredPool::builder().max_idle(max_idle).build().unwrap()
}

contract!(buffer_pool, Buffer, buffers);
contract!(slice_pool, Slice, slices);
contract!(pool, Pooled<Vec<u8>>, values);
contract!(tiered_pool, Buffer, tiers, SIZE);
