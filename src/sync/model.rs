//! The primitives of a loom build. `native.rs` has the same names, and explains them.

pub(crate) mod model_atomics;
mod model_failure;
#[cfg(any(feature = "limit", feature = "keyed"))]
mod model_locks;

use std::mem::{self, ManuallyDrop};
use std::ops::Deref;

pub(crate) use loom::hint::spin_loop;
pub(crate) use loom::thread::yield_now;
pub(crate) use model_atomics::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};
use model_failure::{Twin, attempt};
#[cfg(any(feature = "limit", feature = "keyed"))]
pub(crate) use model_locks::{Condvar, Mutex, MutexGuard};

pub(crate) const MODEL: bool = true;

pub(crate) struct Arc<T> {
    /// `None` only during the drop.
    value: Option<std::sync::Arc<T>>,
    count: Twin<loom::sync::Arc<()>>,
}

impl<T> Arc<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { value: Some(value.into()), count: Twin::new(|| loom::sync::Arc::new(())) }
    }
}

impl<T> Clone for Arc<T> {
    fn clone(&self) -> Self {
        Self { count: self.count.derive(Clone::clone), value: self.value.clone() }
    }
}

impl<T> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.value.as_ref().expect("it has not been dropped")
    }
}

impl<T> Drop for Arc<T> {
    fn drop(&mut self) {
        // Once loom has stopped, the value leaks. Dropping a pool closes it, which could wait for a
        // thread that will never run again.
        if self.count.consume(drop).is_none() {
            mem::forget(self.value.take());
        }
    }
}

pub(crate) struct UnsafeCell<T> {
    value: std::cell::UnsafeCell<T>,
    accesses: Twin<loom::cell::UnsafeCell<()>>,
}

impl<T> UnsafeCell<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { value: value.into(), accesses: Twin::new(|| loom::cell::UnsafeCell::new(())) }
    }

    pub(crate) fn with_mut<R>(&self, access: impl FnOnce(*mut T) -> R) -> R {
        let _writing: Twin<loom::cell::MutPtr<()>> = self.accesses.derive(|cell| cell.get_mut());
        access(self.value.get())
    }
}

/// In a user's model loom cannot see that the queue orders a push before the pop of the same item.
/// A lock that travels with the item shows it that, and nothing more.
pub(crate) struct ArrayQueue<T>(crossbeam_queue::ArrayQueue<(T, Handover)>);

type Handover = Twin<loom::sync::Mutex<()>>;

impl<T> ArrayQueue<T> {
    pub(crate) fn new(capacity: usize) -> Self {
        Self(crossbeam_queue::ArrayQueue::new(capacity))
    }

    pub(crate) fn push(&self, item: T) -> Result<(), T> {
        let handover: Handover = Twin::new(loom::sync::Mutex::default);
        handover.with(|lock| drop(lock.lock()));
        self.0.push((item, handover)).map_err(|(item, _)| item)
    }

    pub(crate) fn pop(&self) -> Option<T> {
        let (item, handover): (T, Handover) = self.0.pop()?;
        handover.with(|lock| drop(lock.lock()));
        Some(item)
    }
}

/// A thread-local. Once loom has stopped it reads as destroyed, as on a thread that is exiting.
pub(crate) struct LocalKey<T: 'static>(pub(crate) &'static loom::thread::LocalKey<T>);

impl<T> LocalKey<T> {
    pub(crate) fn try_with<R>(&self, access: impl FnOnce(&T) -> R) -> Result<R, ()> {
        attempt(|| self.0.try_with(access).ok()).flatten().ok_or(())
    }
}

// Counted, because loom drops its statics before the main thread's locals. The value is never
// dropped, as a real static's is not.
pub(crate) type Global<T> = std::sync::Arc<ManuallyDrop<T>>;

macro_rules! global {
    (static $name:ident: $type:ty = $value:expr;) => {
        loom::lazy_static! {
            static ref $name: $crate::sync::Global<$type> =
                $crate::sync::Global::new(std::mem::ManuallyDrop::new($value));
        }
    };
}

macro_rules! lazy {
    (static $name:ident: $type:ty = $value:expr;) => {
        loom::lazy_static! { static ref $name: $type = $value; }
    };
}

macro_rules! per_thread {
    (static $name:ident: $type:ty = $value:expr;) => {
        static $name: $crate::sync::LocalKey<$type> = {
    loom::thread_local!(static KEY: $type = $value);
            $crate::sync::LocalKey(&KEY)
        };
    };
}

pub(crate) use {global, lazy, per_thread};
