//! Concurrency primitives. Nothing here knows about pools.

#[cfg_attr(all(loom, feature = "loom"), path = "model.rs")]
#[cfg_attr(not(all(loom, feature = "loom")), path = "native.rs")]
mod primitives;

mod biased_lock;
pub(crate) mod fence;
mod gated_queue;
mod once_box;
pub(crate) mod thread_index;

pub(crate) use biased_lock::{BiasedLock, Denied, Entered};
pub(crate) use gated_queue::GatedQueue;
pub(crate) use once_box::OnceBox;
pub(crate) use primitives::*;
pub(crate) use std::sync::atomic::Ordering;

/// Ignores poisoning: no user code runs under these locks.
#[cfg(any(feature = "limit", feature = "keyed"))]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

#[cfg(test)]
thread_local! {
    /// The links that this thread has followed in a store's lists, and the caches that it has read.
    pub(crate) static STEPS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

/// Lets the unit tests bound the work of one call. It does nothing in any other build.
#[inline(always)]
pub(crate) fn count_step() {
    #[cfg(test)]
    STEPS.set(STEPS.get() + 1);
}

/// Atomics for figures that order nothing and guard nothing. They stay std's under loom, where
/// they would multiply the interleavings and show no more.
pub(crate) mod unmodelled {
    pub(crate) use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize};

    /// Adds one to a counter that has one writer at a time, and so needs no locked instruction.
    #[inline]
    pub(crate) fn count(counter: &AtomicU64) {
        use super::Ordering::Relaxed;
        counter.store(counter.load(Relaxed).wrapping_add(1), Relaxed);
    }
}
