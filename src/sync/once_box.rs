//! A box that is filled at most once, and read with one load.

use std::marker::PhantomData;
use std::ptr;

use super::{AtomicPtr, Ordering};

pub(crate) struct OnceBox<T> {
    pointer: AtomicPtr<T>,
    /// As in a `OnceLock`, sharing this lets other threads both share and send the value.
    value: PhantomData<std::sync::OnceLock<Box<T>>>,
}

impl<T> OnceBox<T> {
    pub(crate) fn new() -> Self {
        Self { pointer: AtomicPtr::new(ptr::null_mut()), value: PhantomData }
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<&T> {
        // Acquire: pairs with `fill_from`.
        // SAFETY: the pointer is null, or a box that lives until this is dropped.
        unsafe { self.pointer.load(Ordering::Acquire).as_ref() }
    }

    /// Takes the box, unless there is one here already. It never calls the allocator.
    pub(crate) fn fill_from(&self, source: &mut Option<Box<T>>) {
        let Some(value) = source.take().map(Box::into_raw) else { return };
        // Release: pairs with `get`.
        let filled: Result<*mut T, *mut T> = self.pointer.compare_exchange(
            ptr::null_mut(),
            value,
            Ordering::Release,
            Ordering::Relaxed,
        );
        if filled.is_err() {
            // SAFETY: it came from `into_raw` above, and has not been shared.
            *source = Some(unsafe { Box::from_raw(value) });
        }
    }
}

impl<T> Drop for OnceBox<T> {
    fn drop(&mut self) {
        // A failed model drops this outside loom, where a second panic would abort the tests.
        if super::MODEL && std::thread::panicking() {
            return;
        }
        let value: *mut T = self.pointer.load(Ordering::Relaxed);
        if !value.is_null() {
            // SAFETY: it came from `into_raw`, and no reference from `get` outlives this.
            drop(unsafe { Box::from_raw(value) });
        }
    }
}
