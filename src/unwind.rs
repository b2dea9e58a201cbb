//! Destroying users' values when that may panic.
//!
//! A destructor that panics while the thread is already unwinding aborts the process. That is what
//! would happen to any collection of values whose `destroy` hook or `Drop` always panics.

use std::mem;
use std::panic::{self, AssertUnwindSafe};

/// Runs `destroy`. If the thread is already unwinding, a second panic ends here.
#[inline]
pub(crate) fn contain(destroy: impl FnOnce()) {
    if std::thread::panicking() { ignore_panic(destroy) } else { destroy() }
}

/// Runs `work`, and returns even if it panics. The panic hook has reported that already.
pub(crate) fn ignore_panic(work: impl FnOnce()) {
    if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(work)) {
        // A payload is a user's value too.
        _ = panic::catch_unwind(AssertUnwindSafe(|| drop(payload))).map_err(mem::forget);
    }
}

/// Gives each value to `destroy`, and goes on to the last even if one panics. Returns how many.
pub(crate) fn destroy_each<T>(values: impl IntoIterator<Item = T>, destroy: impl Fn(T)) -> usize {
    let mut values = values.into_iter();
    let mut count = 0;
    while let Some(value) = values.next() {
        if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| destroy(value))) {
            values.for_each(|value| ignore_panic(|| destroy(value)));
            panic::resume_unwind(payload);
        }
        count += 1;
    }
    count
}
