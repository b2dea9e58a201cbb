//! The primitives of an ordinary build. `model.rs` has the same names for loom.

pub(crate) use crossbeam_queue::ArrayQueue;
pub(crate) use std::hint::spin_loop;
pub(crate) use std::sync::Arc;
pub(crate) use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};
#[cfg(any(feature = "limit", feature = "keyed"))]
pub(crate) use std::sync::{Condvar, Mutex, MutexGuard};
pub(crate) use std::thread::yield_now;

/// Whether this is a loom build, in which thresholds shrink so that tiny models cross them.
pub(crate) const MODEL: bool = false;

/// std's cell behind loom's interface.
pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    #[inline]
    pub(crate) fn with_mut<R>(&self, access: impl FnOnce(*mut T) -> R) -> R {
        access(self.0.get())
    }
}

/// A reference to a `global!` that stays valid in a thread-local's destructor.
pub(crate) type Global<T> = &'static T;

macro_rules! global {
    (static $name:ident: $type:ty = $value:expr;) => {
        static $name: $crate::sync::Global<$type> = {
            static VALUE: $type = $value;
            &VALUE
        };
    };
}

/// A static that is built on first use. In a model it lasts for one execution.
macro_rules! lazy {
    (static $name:ident: $type:ty = $value:expr;) => {
        static $name: std::sync::LazyLock<$type> = std::sync::LazyLock::new(|| $value);
    };
}

macro_rules! per_thread {
    (static $name:ident: $type:ty = $value:expr;) => {
        std::thread_local!(static $name: $type = const { $value });
    };
}

pub(crate) use {global, lazy, per_thread};
