//! Models that fail while they hold bpool's pools and guards. A destructor that panicked again
//! would abort this whole program, so that `#[should_panic]` could not be used.

#![cfg(loom)]

use std::any::Any;
use std::convert::Infallible;
use std::panic::{self, AssertUnwindSafe};
use std::pin::pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use bpool::limit::Resources;
use bpool::{BufferPool, Keyed, Limited, Pool, SlicePool, TieredPool, default_pool};
use loom::cell::Cell;
use loom::sync::Notify;
use loom::thread;

type Hold = fn() -> Box<dyn Any>;

loom::lazy_static! {
    static ref STATIC_POOL: BufferPool = BufferPool::new(2);
}

fn at_once<F: Future>(future: F) -> F::Output {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => panic!("it had to wait"),
    }
}

fn with_an_idle_buffer(pool: &BufferPool) -> Box<dyn Any> {
    let [held, _idle] = [pool.get(), pool.get()];
    Box::new((held, pool.clone()))
}

const HOLDS: [Hold; 12] = [
    || Box::new(BufferPool::new(2)),
    || Box::new(BufferPool::new(2).get()),
    || with_an_idle_buffer(&BufferPool::new(2)),
    || with_an_idle_buffer(default_pool()),
    || with_an_idle_buffer(&STATIC_POOL),
    || Box::new(TieredPool::default().get(100)),
    || Box::new(SlicePool::new(2, 16).get()),
    || Box::new(Pool::new(2, || 0).get()),
    || {
        let limited = Limited::new(BufferPool::new(2), 1);
        Box::new((at_once(limited.acquire()).unwrap(), limited))
    },
    || {
        let limited = Limited::new(BufferPool::new(2), 1);
        let held = at_once(limited.acquire()).unwrap();
        let mut waiter = Box::pin(async move { limited.acquire().await.map(drop) });
        assert!(waiter.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        Box::new((held, waiter))
    },
    || {
        let resources = Resources::builder(|| Ok::<_, Infallible>(0)).build().unwrap();
        Box::new((at_once(resources.acquire()).unwrap(), resources))
    },
    || {
        let keyed: Keyed<u8, u8> = Keyed::new(2);
        Box::new((
            at_once(keyed.get_or_create(&1, || async { Ok::<_, Infallible>(0) })).unwrap(),
            keyed,
        ))
    },
];

fn model(body: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(1);
    builder.max_branches = 10_000;
    builder.check(body);
}

/// Checks that the model's own failure is the one that comes out, whatever it holds.
fn fails_with(expected: &str, body: fn(Hold)) {
    for (index, hold) in HOLDS.into_iter().enumerate() {
        let failure = panic::catch_unwind(|| model(move || body(hold))).unwrap_err();
        let message = failure.downcast_ref::<String>().map(String::as_str);
        let message = message.or(failure.downcast_ref::<&str>().copied()).unwrap();
        assert!(message.contains(expected), "{message:?}, holding number {index}");
    }
}

#[test]
#[should_panic = "on purpose"]
fn should_panic_works() {
    model(|| {
        let _buffer = default_pool().get();
        panic!("on purpose");
    });
}

#[test]
fn an_assertion_fails() {
    fails_with("on purpose", |hold| {
        let _held = hold();
        panic!("on purpose");
    });
}

#[test]
fn an_assertion_fails_on_another_thread() {
    fails_with("on purpose", |hold| {
        let _held = hold();
        let other = thread::spawn(move || {
            let _held = hold();
            panic!("on purpose");
        });
        other.join().unwrap();
    });
}

#[test]
fn an_assertion_fails_before_a_thread_has_started() {
    fails_with("on purpose", |hold| {
        let held = hold();
        thread::spawn(move || drop(held));
        panic!("on purpose");
    });
}

#[test]
fn loom_finds_a_deadlock() {
    fails_with("deadlock", |hold| {
        let _held = hold();
        thread::park();
    });
}

#[test]
fn loom_finds_a_race() {
    fails_with("Causality violation", |hold| {
        let (_held, cell) = (hold(), Rc::new(Cell::new(0)));
        let same_cell = Rc::clone(&cell);
        let other = thread::spawn(move || same_cell.set(1));
        cell.set(2);
        other.join().unwrap();
    });
}

#[test]
fn loom_runs_out_of_branches() {
    fails_with("maximum number of branches", |hold| {
        let (_held, notify) = (hold(), Notify::new());
        loop {
            notify.notify();
        }
    });
}

#[test]
fn a_panic_that_the_model_catches_still_returns_its_buffer() {
    model(|| {
        let pool = BufferPool::new(2);
        let buffer = pool.get();
        let work = move || {
            let _buffer = buffer;
            panic::resume_unwind(Box::new(()));
        };
        assert!(panic::catch_unwind(AssertUnwindSafe(work)).is_err());
        assert!(pool.try_get().is_some());
    });
}
