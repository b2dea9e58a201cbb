//! Lending a buffer to a codec without losing track of its allocation.
//!
//! After `DerefMut` the size is unknown, so a buffer that is still shared on return is let go.
//! These methods keep the size known, so that it is parked instead.

use std::mem;

use bytes::{Bytes, BytesMut};

use super::Buffer;
use super::storage::View;

impl Buffer {
    /// Runs `work` on the `BytesMut`, and measures it again if that changed the allocation.
    #[inline]
    pub(crate) fn lend<R>(&mut self, work: impl FnOnce(&mut BytesMut) -> R) -> R {
        let (view, size): (View, usize) = (self.loan.view, self.size());
        // Exposed meanwhile, in case `work` panics.
        let result: R = work(self.loan.change().expose());
        let capacity: usize = self.capacity();
        if self.loan.ends_as_measured() && capacity <= size {
            self.loan.change().view = if capacity == size { view } else { View::Narrowed };
        } else {
            self.remeasure();
        }
        result
    }

    /// The size of the allocation when it was last measured.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.loan.bytes()
    }

    /// How much of the allocation lies before the view.
    #[inline]
    pub(crate) fn offset(&self) -> usize {
        self.size().saturating_sub(self.capacity())
    }

    #[inline]
    pub(crate) fn is_wiped_on_return(&self) -> bool {
        self.loan.watched && self.loan.policy().wipe
    }

    /// Makes the capacity at least `size`, without the doubling that could take it past the
    /// pool's maximum.
    #[cold]
    pub(crate) fn grow_to(&mut self, size: usize) {
        let buffer: &mut BytesMut = self.loan.change().expose();
        if buffer.is_empty() {
            *buffer = BytesMut::with_capacity(size);
        } else {
            let mut whole: Vec<u8> = mem::take(buffer).into();
            whole.reserve_exact(size.saturating_sub(whole.len()));
            *buffer = Bytes::from(whole).into();
        }
        self.remeasure();
    }
}
