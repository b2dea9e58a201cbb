//! Initialised bytes on the heap, at an alignment that is chosen at run time.

use std::alloc::{self, Layout};
use std::ops::{Deref, DerefMut};
use std::ptr::{self, NonNull};
use std::{mem, slice};

/// Owns `layout.size()` initialised bytes. Unless that is zero, the global allocator gave them
/// for `layout`.
pub(super) struct Block {
    start: NonNull<u8>,
    layout: Layout,
}

// SAFETY: a block owns its bytes alone, as a `Box<[u8]>` does.
unsafe impl Send for Block {}
// SAFETY: as above, and a shared block gives only shared bytes.
unsafe impl Sync for Block {}

impl Block {
    pub(super) fn zeroed(layout: Layout) -> Self {
        let start: *mut u8 = if layout.size() == 0 {
            ptr::without_provenance_mut(layout.align())
        } else {
            // SAFETY: the size is not zero.
            unsafe { alloc::alloc_zeroed(layout) }
        };
        Self {
            start: NonNull::new(start).unwrap_or_else(|| alloc::handle_alloc_error(layout)),
            layout,
        }
    }

    /// Copies only if the block was allocated with an alignment, which a `Vec` cannot free.
    pub(super) fn into_vec(self) -> Vec<u8> {
        if self.layout.align() > 1 {
            return self.to_vec();
        }
        let (start, size): (*mut u8, usize) = (self.start.as_ptr(), self.layout.size());
        mem::forget(self);
        // SAFETY: the bytes are initialised, and have the layout of a `Vec<u8>` of this capacity.
        unsafe { Vec::from_raw_parts(start, size, size) }
    }
}

impl From<Box<[u8]>> for Block {
    fn from(bytes: Box<[u8]>) -> Self {
        let layout: Layout = Layout::for_value(&*bytes);
        Self { start: NonNull::from(Box::leak(bytes)).cast(), layout }
    }
}

impl Deref for Block {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: the block owns this many initialised bytes.
        unsafe { slice::from_raw_parts(self.start.as_ptr(), self.layout.size()) }
    }
}

impl DerefMut for Block {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: the block owns this many initialised bytes, and is borrowed mutably.
        unsafe { slice::from_raw_parts_mut(self.start.as_ptr(), self.layout.size()) }
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if self.layout.size() > 0 {
            // SAFETY: the global allocator gave this pointer for this layout.
            unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) }
        }
    }
}
