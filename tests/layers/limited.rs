//! `Limited` over each pool: its guard, its settings and what it allocates.

use std::io::Write;
use std::panic;
use std::sync::Barrier;
use std::thread;

use bpool::limit::{Acquired, Uniform};
use bpool::{BufferPool, Limited, Pool, SlicePool};
use bytes::Buf;
use futures_util::StreamExt;

use crate::common::heap::Meter;
use crate::common::{KIB, usual_pool};
use crate::support::{Task, panics};

fn prefilled(count: usize) -> BufferPool {
    BufferPool::builder().max_idle(count).capacity(KIB).prefill(count).build().unwrap()
}

fn contend<P: Uniform + Sync>(limited: &Limited<P>) {
    thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| (0..3000).for_each(|_| drop(limited.acquire_blocking().unwrap())));
        }
    });
}

#[test]
fn a_prefilled_pool_is_a_fixed_set_under_contention() {
    let buffers = Limited::new(prefilled(3), 3);
    let slices = SlicePool::builder().width(64).max_idle(3).prefill(3).build().unwrap();
    let slices = Limited::new(slices, 3);
    let values = Limited::new(Pool::builder(|| 0).max_idle(3).prefill(3).build().unwrap(), 3);
    contend(&buffers);
    contend(&slices);
    contend(&values);
    for stats in [buffers.pool().stats(), slices.pool().stats(), values.pool().stats()] {
        assert_eq!((stats.misses, stats.discarded.total(), stats.idle), (0, 0, 3));
    }
}

#[test]
fn a_fixed_set_stays_fixed_while_another_thread_visits_its_caches() {
    let limited = Limited::new(prefilled(2), 2);
    let start = Barrier::new(2);
    thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                start.wait();
                // Taking two makes each thread steal from the other all the time.
                (0..100_000).for_each(|_| drop((limited.try_acquire(), limited.try_acquire())));
            });
        }
    });
    let stats = limited.pool().stats();
    assert_eq!((stats.misses, stats.discarded.total()), (0, 0));
}

#[test]
fn a_producer_and_consumer_allocate_nothing_once_warm() {
    let meter = Meter::start();
    let limited = Limited::new(prefilled(1), 1);
    let mut stream = limited.stream();
    let mut context = std::task::Context::from_waker(std::task::Waker::noop());
    let mut cycle = || {
        let produced = stream.poll_next_unpin(&mut context);
        assert!(matches!(produced, std::task::Poll::Ready(Some(_))));
        assert!(stream.poll_next_unpin(&mut context).is_pending());
    };
    cycle();
    cycle();
    assert_eq!(meter.allocations_in(|| (0..1000).for_each(|_| cycle())), 0);
    assert_eq!(limited.stats().waits, 1002);
}

#[test]
fn blocking_allocates_nothing_once_warm() {
    let meter = Meter::start();
    let limited = Limited::new(prefilled(1), 1);
    let cycle = || {
        let _held = limited.acquire_blocking().unwrap();
        assert!(limited.acquire_timeout(std::time::Duration::ZERO).is_err());
    };
    cycle();
    assert_eq!(meter.allocations_in(|| (0..1000).for_each(|_| cycle())), 0);
}

#[test]
fn a_frozen_buffer_keeps_its_permit_until_the_last_view() {
    let limited = Limited::new(prefilled(1), 1);
    let mut buffer = limited.try_acquire().unwrap();
    write!(buffer, "a frozen body").unwrap();
    buffer.advance(2);
    let view = Acquired::freeze(buffer).slice(..6);
    let mut waiter = Task::waiting(limited.acquire());
    drop(view.clone());
    waiter.assert_waiting();
    assert_eq!(view, "frozen");

    thread::spawn(|| drop(view)).join().unwrap();
    assert!(waiter.finish().unwrap().is_empty());
    assert_eq!(limited.pool().stats().misses, 0);
}

#[test]
fn slices_come_out_zeroed() {
    let limited = Limited::new(SlicePool::new(1, 8), 1);
    limited.try_acquire().unwrap().fill(7);
    assert_eq!(Acquired::detach(limited.try_acquire().unwrap()), [0; 8]);
}

#[test]
fn a_limit_above_max_idle_still_holds() {
    let limited = Limited::new(BufferPool::new(0), 2);
    for _ in 0..2 {
        let held = [(); 3].map(|()| limited.try_acquire());
        assert_eq!(held.iter().flatten().count(), 2);
    }
}

#[test]
fn a_panicking_hook_gives_the_permit_back() {
    let unmakeable = Limited::new(Pool::<u8>::new(1, || panic!("create")), 1);
    assert!(panics(|| unmakeable.try_acquire()));
    let pool = Pool::builder(|| 0).reset(|_| panic!("reset")).build().unwrap();
    let unresettable = Limited::new(pool, 1);
    assert!(panics(|| drop(unresettable.try_acquire())));
    assert_eq!((unmakeable.stats().in_use, unresettable.stats().in_use), (0, 0));
}

#[test]
fn a_guard_outlives_every_handle_and_then_frees_all() {
    drop(usual_pool().get());
    let meter = Meter::start();
    let buffer = Limited::new(prefilled(4), 4).try_acquire().unwrap();
    Meter::ignoring(|| thread::spawn(|| drop(buffer)).join().unwrap());
    assert_eq!(meter.live(), 0);
}

#[test]
fn zero_is_refused_by_name_and_the_largest_limit_works() {
    let text = "max_in_use is 0, but must be at least 1";
    assert_eq!(Limited::try_new(usual_pool(), 0).unwrap_err().to_string(), text);
    let payload = panic::catch_unwind(|| Limited::new(usual_pool(), 0)).unwrap_err();
    assert_eq!(payload.downcast_ref::<String>().unwrap(), text);

    let limited = Limited::new(usual_pool(), usize::MAX);
    assert_eq!(limited.set_max_in_use(0).unwrap_err().to_string(), text);
    assert!(limited.try_acquire().is_ok() && limited.try_acquire().is_ok());
    assert_eq!(limited.stats().in_use, 0);
}

#[test]
fn futures_and_streams_are_send_and_debug_shows_no_contents() {
    fn send<T: Send>(_: T) {}
    let limited = Limited::new(Pool::new(1, || std::cell::Cell::new("secret")), 1);
    send((limited.acquire(), limited.drain(), limited.stream()));
    assert!(!format!("{limited:?} {:?}", limited.try_acquire()).contains("secret"));
}
