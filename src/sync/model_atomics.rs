//! Loom's atomics, with two of its blind spots covered.

use std::mem;
use std::ops::Deref;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

use loom::sync::Notify;

/// The loads of one atomic that no write has been set against yet.
///
/// Loom tries a write ahead of only the latest access, so a load-then-exchange hides every other
/// thread's load from it. Each load therefore leaves a marker, with which the next write conflicts.
/// Nobody waits on a marker, so it orders no memory.
#[derive(Default)]
struct Loads(Mutex<Vec<Notify>>);

impl Loads {
    fn record<T>(&self, load: impl FnOnce() -> T) -> T {
        let marker: Notify = Notify::new();
        marker.notify();
        let value: T = load();
        self.markers().push(marker);
        value
    }

    fn conflict_with_write(&self) {
        let mut hidden: Vec<Notify> = mem::take(&mut self.markers());
        // Loom sees the latest itself, but another load may yet hide it if this thread is paused.
        self.markers().extend(hidden.pop());
        hidden.iter().rev().for_each(Notify::notify);
    }

    fn markers(&self) -> MutexGuard<'_, Vec<Notify>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Loom's atomic, with its [`Loads`] tracked. Dropping it counts as an access, so that loom
/// reports a use that is not ordered before the free.
macro_rules! atomic {
    ($name:ident, $value:ty, $exclusive_access:expr) => {
        pub(crate) struct $name {
            atomic: loom::sync::atomic::$name,
            loads: Loads,
        }

        impl $name {
            pub(crate) fn new(value: $value) -> Self {
                Self { atomic: loom::sync::atomic::$name::new(value), loads: Loads::default() }
            }

            pub(crate) fn load(&self, order: Ordering) -> $value {
                self.loads.record(|| self.atomic.load(order))
            }

            // Loom's own would load without a marker. Not every type's is called.
            #[allow(dead_code)]
            pub(crate) fn fetch_update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                mut update: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                let mut seen: $value = self.load(fetch_order);
                loop {
                    let next: $value = update(seen).ok_or(seen)?;
                    match self.compare_exchange(seen, next, set_order, fetch_order) {
                        Ok(before) => return Ok(before),
                        Err(newer) => seen = newer,
                    }
                }
            }
        }

        impl Default for $name {
            fn default() -> Self {
                Self::new(<$value>::default())
            }
        }

        /// Leads to the methods that write.
        impl Deref for $name {
            type Target = loom::sync::atomic::$name;

            fn deref(&self) -> &Self::Target {
                self.loads.conflict_with_write();
                &self.atomic
            }
        }

        impl Drop for $name {
            fn drop(&mut self) {
                let access: fn(&mut loom::sync::atomic::$name) = $exclusive_access;
                if !thread::panicking() {
                    access(&mut self.atomic);
                }
            }
        }
    };
}

// SAFETY: the reference is exclusive. This type has no `with_mut`, so only stores are checked.
atomic!(AtomicBool, bool, |atomic| _ = unsafe { atomic.unsync_load() });
atomic!(AtomicU64, u64, |atomic| atomic.with_mut(|_| ()));
atomic!(AtomicUsize, usize, |atomic| atomic.with_mut(|_| ()));
