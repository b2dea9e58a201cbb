//! What `array_queue.rs` imports, built on loom.
//!
//! A retry here does not yield to other threads. It reads the newest values instead, so a call
//! that keeps retrying is waiting for a thread that is paused, and fails the model.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};

/// More than stale reads and lost races can explain in a model of a few calls.
const MOST_RETRIES: u32 = 8;

loom::thread_local!(static RETRYING: Cell<bool> = Cell::new(false));

fn set_retrying(retrying: bool) {
    RETRYING.try_with(|flag| flag.set(retrying)).ok();
}

pub(crate) struct Backoff(Cell<u32>);

impl Backoff {
    pub(crate) fn new() -> Self {
        set_retrying(false);
        Self(Cell::new(0))
    }

    pub(crate) fn spin(&self) {
        set_retrying(true);
        self.0.set(self.0.get() + 1);
        assert!(self.0.get() <= MOST_RETRIES, "a queue call waits for another thread");
    }

    pub(crate) fn snooze(&self) {
        self.spin();
    }
}

pub(crate) mod atomic {
    use std::cell::Cell;
    use std::ops::Deref;

    pub(crate) use loom::sync::atomic::{fence, Ordering};

    macro_rules! atomic {
        ($name:ident, $int:ty) => {
            // The queue uses one of the two, by version and target.
            #[allow(dead_code)]
            pub(crate) struct $name {
                atomic: loom::sync::atomic::$name,
                snapshot: $int,
            }

            #[allow(dead_code)]
            impl $name {
                pub(crate) fn new(value: $int) -> Self {
                    Self { atomic: loom::sync::atomic::$name::new(value), snapshot: value }
                }

                pub(crate) fn load(&self, order: Ordering) -> $int {
                    if !super::RETRYING.try_with(Cell::get).unwrap_or(true) {
                        return self.atomic.load(order);
                    }
                    // In loom a failed exchange reads the newest value, and writes nothing.
                    self.atomic.compare_exchange(<$int>::MAX, 0, order, order).unwrap_err()
                }

                /// Writes through this are lost. Of the methods that bpool calls only `drop`
                /// uses it, to read.
                pub(crate) fn get_mut(&mut self) -> &mut $int {
                    self.snapshot = self.atomic.with_mut(|value| *value);
                    &mut self.snapshot
                }
            }

            impl Deref for $name {
                type Target = loom::sync::atomic::$name;

                fn deref(&self) -> &Self::Target {
                    &self.atomic
                }
            }
        };
    }

    atomic!(AtomicU64, u64);
    atomic!(AtomicUsize, usize);
}

pub(crate) struct UnsafeCell<T>(loom::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(loom::cell::UnsafeCell::new(value))
    }

    /// Counts as a write now, which is when the queue uses the pointer.
    pub(crate) fn get(&self) -> *mut T {
        self.0.with_mut(|pointer| pointer)
    }
}

pub(crate) struct CachePadded<T>(T);

impl<T> CachePadded<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(value)
    }
}

impl<T> Deref for CachePadded<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for CachePadded<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}
