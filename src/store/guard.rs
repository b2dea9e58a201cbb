//! An entry in a user's hands.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

use super::entry::Entry;
use super::room::Return;
use super::store::Policy;

/// What a kind of pool does on a return.
pub(crate) trait Recycle: Policy {
    /// Resets the entry, and keeps or frees it. It is inlined wherever a guard is dropped.
    fn recycle(entry: Entry<Self>, by: Return);
}

/// An entry that is recycled when dropped. It is two words, which calls pass in registers.
pub(crate) struct Guard<P: Recycle>(ManuallyDrop<Entry<P>>);

impl<P: Recycle> Guard<P> {
    #[inline]
    pub(crate) fn new(entry: Entry<P>) -> Self {
        Self(ManuallyDrop::new(entry))
    }

    #[inline]
    pub(crate) fn into_entry(self) -> Entry<P> {
        // SAFETY: the guard is never dropped or used again.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).0) }
    }

    /// As dropping it, but the entry is never freed just because a cache was in use. May wait
    /// briefly.
    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn return_exactly(self) {
        P::recycle(self.into_entry(), Return::Exact);
    }

    /// Runs a rarely needed `change` on a copy of the entry, and then writes the copy back. Passing
    /// a pointer to the guard itself would make the compiler keep it in memory on the fast path
    /// too.
    #[inline(always)]
    pub(crate) fn out_of_line(&mut self, change: impl FnOnce(&mut Entry<P>)) {
        struct WriteBack<T> {
            copy: *mut T,
            original: *mut T,
        }

        impl<T> Drop for WriteBack<T> {
            #[inline(always)]
            fn drop(&mut self) {
                // SAFETY: both outlive this, and the copy is never dropped or used again.
                unsafe { self.original.write(self.copy.read()) };
            }
        }

        let original: *mut Entry<P> = &mut *self.0;
        // SAFETY: the original is overwritten before it is used again, even after a panic.
        let mut copy = ManuallyDrop::new(unsafe { original.read() });
        let write_back = WriteBack { copy: &raw mut *copy, original };
        // SAFETY: nothing else uses the copy until `write_back` is dropped.
        let entry: &mut Entry<P> = unsafe { &mut *write_back.copy };
        cold(move || change(entry));
    }
}

#[cold]
#[inline(never)]
fn cold(work: impl FnOnce()) {
    work();
}

impl<P: Recycle> Drop for Guard<P> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: this is the guard's last use.
        P::recycle(unsafe { ManuallyDrop::take(&mut self.0) }, Return::Ordinary);
    }
}

impl<P: Recycle> Deref for Guard<P> {
    type Target = Entry<P>;

    #[inline]
    fn deref(&self) -> &Entry<P> {
        &self.0
    }
}

impl<P: Recycle> DerefMut for Guard<P> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Entry<P> {
        &mut self.0
    }
}
