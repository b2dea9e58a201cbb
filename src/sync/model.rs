//! The primitives of a loom build. `native.rs` has the same names, and explains them.

pub(crate) mod model_atomics;

use std::mem::ManuallyDrop;

pub(crate) use loom::cell::UnsafeCell;
pub(crate) use loom::hint::spin_loop;
pub(crate) use loom::sync::Arc;
pub(crate) use loom::sync::atomic::AtomicPtr;
pub(crate) use loom::thread::yield_now;
pub(crate) use model_atomics::{AtomicBool, AtomicU64, AtomicUsize};
#[cfg(any(feature = "limit", feature = "keyed"))]
pub(crate) use {
    loom::sync::{Condvar, Mutex, MutexGuard},
    notify::Notify,
};

#[cfg(any(feature = "limit", feature = "keyed"))]
#[path = "model_notify.rs"]
mod notify;

pub(crate) const MODEL: bool = true;

/// In a user's model loom cannot see that the queue orders a push before the pop of the same item.
/// A lock that travels with the item shows it that, and nothing more.
pub(crate) struct ArrayQueue<T>(crossbeam_queue::ArrayQueue<(T, loom::sync::Mutex<()>)>);

impl<T> ArrayQueue<T> {
    pub(crate) fn new(capacity: usize) -> Self {
        Self(crossbeam_queue::ArrayQueue::new(capacity))
    }

    pub(crate) fn push(&self, item: T) -> Result<(), T> {
        let handover: loom::sync::Mutex<()> = loom::sync::Mutex::new(());
        drop(handover.lock());
        self.0.push((item, handover)).map_err(|(item, _)| item)
    }

    pub(crate) fn pop(&self) -> Option<T> {
        let (item, handover): (T, loom::sync::Mutex<()>) = self.0.pop()?;
        drop(handover.lock());
        Some(item)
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
        loom::thread_local!(static $name: $type = $value);
    };
}

pub(crate) use {global, lazy, per_thread};
