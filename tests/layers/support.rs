//! Futures that a test polls step by step, time that it moves, and a log of what was destroyed.

#![allow(dead_code)]

use std::panic::{self, AssertUnwindSafe};
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;
use std::time::{Duration, Instant};

pub const HOUR: Duration = Duration::from_secs(3600);

/// Only a broken test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(20);

struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
    }
}

/// A future that is under way. Dropping it cancels it.
pub struct Task<'a, T> {
    future: Pin<Box<dyn Future<Output = T> + 'a>>,
    woken: Arc<Woken>,
}

impl<'a, T> Task<'a, T> {
    /// A future that has yet to start, and so counts as woken.
    pub fn unpolled(future: impl Future<Output = T> + 'a) -> Self {
        Self { future: Box::pin(future), woken: Arc::new(Woken(true.into())) }
    }

    /// Starts a future that must have to wait.
    #[track_caller]
    pub fn waiting(future: impl Future<Output = T> + 'a) -> Self {
        let mut task = Self::unpolled(future);
        task.assert_waiting();
        task
    }

    #[track_caller]
    pub fn assert_waiting(&mut self) {
        assert!(self.poll().is_pending(), "it did not wait");
    }

    pub fn is_woken(&self) -> bool {
        self.woken.0.load(SeqCst)
    }

    #[track_caller]
    pub fn finish(mut self) -> T {
        assert!(self.is_woken(), "it was never woken");
        let Poll::Ready(output) = self.poll() else { panic!("it is still waiting") };
        output
    }

    pub fn poll(&mut self) -> Poll<T> {
        self.woken.0.store(false, SeqCst);
        self.future.as_mut().poll(&mut Context::from_waker(&Waker::from(self.woken.clone())))
    }
}

#[track_caller]
pub fn at_once<T>(future: impl Future<Output = T>) -> T {
    futures_util::FutureExt::now_or_never(future).expect("it had to wait")
}

pub fn panics<T>(work: impl FnOnce() -> T) -> bool {
    panic::catch_unwind(AssertUnwindSafe(work)).is_err()
}

/// Waits for another thread to get somewhere.
#[track_caller]
pub fn until(done: impl Fn() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < PATIENCE);
        thread::yield_now();
    }
}

#[derive(Clone)]
pub struct Time(Arc<Mutex<Instant>>);

impl Time {
    pub fn stopped() -> Self {
        Self(Arc::new(Mutex::new(Instant::now())))
    }

    pub fn clock(&self) -> impl Fn() -> Instant + Send + Sync + use<> {
        let time = self.clone();
        move || *time.0.lock().unwrap()
    }

    pub fn pass(&self, time: Duration) {
        *self.0.lock().unwrap() += time;
    }
}

#[derive(Clone, Default)]
pub struct Destroyed(Arc<Mutex<Vec<usize>>>);

impl Destroyed {
    pub fn hook(&self) -> impl Fn(usize) + Send + Sync + use<> {
        let log = self.clone();
        move |value| log.0.lock().unwrap().push(value)
    }

    pub fn sorted(&self) -> Vec<usize> {
        let mut values = self.0.lock().unwrap().clone();
        values.sort_unstable();
        values
    }
}
