//! Lending a buffer to a codec without losing track of its allocation.
//!
//! After `DerefMut` the size is unknown, so a buffer that is still shared on return is let go.
//! These methods keep the size known, so that it is parked instead.

use bytes::BytesMut;

use super::{Buffer, growth};

impl Buffer {
    /// Runs `work` on the `BytesMut`. The buffer stays tracked unless that reallocates it.
    #[inline]
    pub(crate) fn lend<R>(&mut self, work: impl FnOnce(&mut BytesMut) -> R) -> R {
        // Borrowed meanwhile, in case `work` panics.
        let result: R = work(self);
        let size: usize = self.guard.size();
        self.guard.change().confirm_by_address(size);
        result
    }

    /// Whether the pool knows the allocation. If not, it is measured on return if it has no other
    /// view by then, and is otherwise let go.
    #[inline]
    pub(crate) fn is_tracked(&self) -> bool {
        self.guard.is_tracked()
    }

    /// The size of the allocation, if it is tracked.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.guard.size()
    }

    #[inline]
    pub(crate) fn wipes(&self) -> bool {
        self.guard.policy().wipes()
    }

    /// Copies the contents to a buffer of at least `size` bytes, and returns the present one.
    #[cold]
    pub(crate) fn move_to(&mut self, size: usize) {
        let len: usize = self.len();
        growth::relocate(self.guard.change(), size.max(len));
    }
}
