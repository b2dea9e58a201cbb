//! Loom's atomics, with two of its blind spots covered, and fewer executions that show nothing new.

use std::cell::Cell;
use std::mem;
use std::ops::Deref;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

use loom::sync::Notify;

// All the threads of a model share one real thread.
std::thread_local! {
    /// How many loads on each thread may miss the latest store. Each that may multiplies the
    /// executions, so a user's model has none. Ours have any number, unless they set a bound.
    pub(crate) static MOST_STALE_LOADS: Cell<usize> =
        const { Cell::new(if cfg!(bpool_own_models) { usize::MAX } else { 0 }) };
}

loom::thread_local!(static STALE_LOADS: Cell<usize> = Cell::new(0));

fn may_be_stale() -> bool {
    STALE_LOADS.try_with(Cell::get).unwrap_or(0) < MOST_STALE_LOADS.get()
}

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
            /// The newest value, unless that came from an exchange.
            stored: Mutex<Option<$value>>,
        }

        impl $name {
            pub(crate) fn new(value: $value) -> Self {
                let atomic = loom::sync::atomic::$name::new(value);
                Self { atomic, loads: Loads::default(), stored: Mutex::new(Some(value)) }
            }

            pub(crate) fn load(&self, order: Ordering) -> $value {
                if !may_be_stale() {
                    return self.loads.record(|| self.load_newest(order));
                }
                let value: $value = self.loads.record(|| self.atomic.load(order));
                if self.stored().is_some_and(|stored| stored != value) {
                    STALE_LOADS.try_with(|count| count.set(count.get() + 1)).ok();
                }
                value
            }

            /// Leaves out a store that changes nothing, since loom would try each load on both.
            pub(crate) fn store(&self, value: $value, order: Ordering) {
                let may_be_idle: bool = order == Ordering::Relaxed && *self.stored() == Some(value);
                if !may_be_idle || self.load_newest(order) != value {
                    Deref::deref(self).store(value, order);
                    *self.stored() = Some(value);
                }
            }

            /// In loom an exchange reads the newest store, even if it fails.
            fn load_newest(&self, order: Ordering) -> $value {
                let unlikely: $value = !self.stored().unwrap_or_default();
                let (Ok(value) | Err(value)) =
                    self.atomic.compare_exchange(unlikely, unlikely, order, order);
                value
            }

            fn stored(&self) -> MutexGuard<'_, Option<$value>> {
                self.stored.lock().unwrap_or_else(PoisonError::into_inner)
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
                *self.stored() = None;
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
