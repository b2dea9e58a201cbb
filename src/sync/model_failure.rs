//! Lets a model that has failed unwind through our destructors.
//!
//! After a failure loom drops thread-locals, statics and unstarted threads outside the model, and
//! after a deadlock no thread is active. Each call into loom then panics, and a panic that leaves a
//! destructor during unwinding aborts the test program. So each of our primitives keeps its state in
//! one of std's as well, and carries on with that alone once loom has stopped.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::{mem, thread};

// All the threads of a model share one real thread.
std::thread_local!(static HAS_STOPPED: Cell<bool> = const { Cell::new(false) });

/// Makes a call into loom, or gives `None` if loom has stopped.
///
/// Unwinding alone does not show that, since a model may catch a panic and go on. Loom cannot be
/// asked either, so the first call that panics during unwinding is taken as the sign.
pub(super) fn attempt<R>(call: impl FnOnce() -> R) -> Option<R> {
    if !thread::panicking() {
        HAS_STOPPED.set(false);
        return Some(call());
    }
    if HAS_STOPPED.get() {
        // It may own something of loom's, whose destructor would make a call too.
        mem::forget(call);
        return None;
    }
    panic::catch_unwind(AssertUnwindSafe(call)).inspect_err(|_| HAS_STOPPED.set(true)).ok()
}

/// Loom's half of one of our primitives. It is missing if loom had stopped when it was to be made,
/// and leaks if loom has stopped when it is dropped.
pub(super) struct Twin<T>(Option<T>);

impl<T> Twin<T> {
    pub(super) fn new(make: impl FnOnce() -> T) -> Self {
        Self(attempt(make))
    }

    pub(super) fn with<'a, R>(&'a self, call: impl FnOnce(&'a T) -> R) -> Option<R> {
        self.0.as_ref().and_then(|twin| attempt(|| call(twin)))
    }

    /// A twin that is made from this one, such as a clone or a guard.
    pub(super) fn derive<'a, U>(&'a self, call: impl FnOnce(&'a T) -> U) -> Twin<U> {
        Twin(self.with(call))
    }

    /// Hands the twin to `call`, and leaves this empty.
    pub(super) fn consume<R>(&mut self, call: impl FnOnce(T) -> R) -> Option<R> {
        self.0.take().and_then(|twin| attempt(|| call(twin)))
    }
}

impl<T> Drop for Twin<T> {
    fn drop(&mut self) {
        self.consume(drop);
    }
}
