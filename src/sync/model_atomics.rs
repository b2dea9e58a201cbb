//! Loom's atomics, with two of its blind spots covered, and fewer executions that show nothing new.

use std::cell::Cell;
use std::mem;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

use loom::sync::Notify;

use super::model_failure::Twin;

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
    ($name:ident, $value:ty, $exclusive_access:expr, $($read_modify_write:ident),*) => {
        pub(crate) struct $name {
            atomic: Twin<loom::sync::atomic::$name>,
            /// Gets every write too, so that it can stand in once loom has stopped.
            real: std::sync::atomic::$name,
            loads: Loads,
            /// The newest value, unless that came from an exchange.
            stored: Mutex<Option<$value>>,
        }

        // Not every type's methods are all called.
        #[allow(dead_code)]
        impl $name {
            pub(crate) fn new(value: $value) -> Self {
                Self {
                    atomic: Twin::new(|| loom::sync::atomic::$name::new(value)),
                    real: value.into(),
                    loads: Loads::default(),
                    stored: Mutex::new(Some(value)),
                }
            }

            pub(crate) fn load(&self, order: Ordering) -> $value {
                let modelled: Option<$value> = self.atomic.with(|atomic| {
                    if !may_be_stale() {
                        return self.loads.record(|| self.load_newest(atomic, order));
                    }
                    let value: $value = self.loads.record(|| atomic.load(order));
                    if self.stored().is_some_and(|stored| stored != value) {
                        STALE_LOADS.try_with(|count| count.set(count.get() + 1)).ok();
                    }
                    value
                });
                modelled.unwrap_or_else(|| self.real.load(order))
            }

            /// Leaves out a store that changes nothing, since loom would try each load on both.
            pub(crate) fn store(&self, value: $value, order: Ordering) {
                let may_be_idle: bool = order == Ordering::Relaxed && *self.stored() == Some(value);
                let is_idle = |atomic| may_be_idle && self.load_newest(atomic, order) == value;
                if self.atomic.with(is_idle) != Some(true) {
                    self.write(|atomic| atomic.store(value, order));
                    self.real.store(value, order);
                    *self.stored() = Some(value);
                }
            }

            $(pub(crate) fn $read_modify_write(&self, value: $value, order: Ordering) -> $value {
                let modelled: Option<$value> =
                    self.write(|atomic| atomic.$read_modify_write(value, order));
                modelled.unwrap_or(self.real.$read_modify_write(value, order))
            })*

            pub(crate) fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                let modelled: Option<Result<$value, $value>> =
                    self.write(|atomic| atomic.compare_exchange(current, new, success, failure));
                modelled.unwrap_or(self.real.compare_exchange(current, new, success, failure))
            }

            /// As in loom, it never fails spuriously.
            pub(crate) fn compare_exchange_weak(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.compare_exchange(current, new, success, failure)
            }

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

            fn write<R>(&self, write: impl FnOnce(&loom::sync::atomic::$name) -> R) -> Option<R> {
                self.atomic.with(|atomic| {
                    self.loads.conflict_with_write();
                    *self.stored() = None;
                    write(atomic)
                })
            }

            /// In loom an exchange reads the newest store, even if it fails.
            fn load_newest(&self, atomic: &loom::sync::atomic::$name, order: Ordering) -> $value {
                let unlikely: $value = !self.stored().unwrap_or_default();
                let (Ok(value) | Err(value)) =
                    atomic.compare_exchange(unlikely, unlikely, order, order);
                value
            }

            fn stored(&self) -> MutexGuard<'_, Option<$value>> {
                self.stored.lock().unwrap_or_else(PoisonError::into_inner)
            }
        }

        impl Default for $name {
            fn default() -> Self {
                Self::new(<$value>::default())
            }
        }

        impl Drop for $name {
            fn drop(&mut self) {
                let access: fn(loom::sync::atomic::$name) = $exclusive_access;
                if !thread::panicking() {
                    self.atomic.consume(access);
                }
            }
        }
    };
}

macro_rules! integer {
    ($name:ident, $value:ty) => {
        atomic! {
            $name, $value, |mut atomic| atomic.with_mut(|_| ()),
            swap, fetch_add, fetch_sub, fetch_and, fetch_or, fetch_xor, fetch_max, fetch_min
        }
    };
}

integer!(AtomicU64, u64);
integer!(AtomicUsize, usize);
// SAFETY: the atomic is owned. This type has no `with_mut`, so only stores are checked.
atomic!(AtomicBool, bool, |atomic| _ = unsafe { atomic.unsync_load() }, swap, fetch_and, fetch_or);

/// Loom's atomic pointer, with no tracking of its [`Loads`].
pub(crate) struct AtomicPtr<T> {
    atomic: Twin<loom::sync::atomic::AtomicPtr<T>>,
    real: std::sync::atomic::AtomicPtr<T>,
}

impl<T> AtomicPtr<T> {
    pub(crate) fn new(value: *mut T) -> Self {
        Self { atomic: Twin::new(|| loom::sync::atomic::AtomicPtr::new(value)), real: value.into() }
    }

    pub(crate) fn load(&self, order: Ordering) -> *mut T {
        self.atomic.with(|atomic| atomic.load(order)).unwrap_or_else(|| self.real.load(order))
    }

    pub(crate) fn compare_exchange(
        &self,
        current: *mut T,
        new: *mut T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<*mut T, *mut T> {
        let modelled: Option<Result<*mut T, *mut T>> =
            self.atomic.with(|atomic| atomic.compare_exchange(current, new, success, failure));
        modelled.unwrap_or(self.real.compare_exchange(current, new, success, failure))
    }
}
