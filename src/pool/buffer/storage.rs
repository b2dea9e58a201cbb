//! A `BytesMut`, and what is known of the allocation behind it.
//!
//! `capacity()` describes only the view: after `advance` or a split, far more may be allocated,
//! and other views may share it. bytes has no call that says so, but `try_reclaim` succeeds only
//! for a sole owner with enough room, and that is enough to find out.

use std::mem;

use bytes::buf::UninitSlice;
use bytes::{Buf, BufMut, Bytes, BytesMut};

/// What has been done to a buffer since it was last measured.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum View {
    /// It is the sole view of the whole allocation, or if parked, will be once it is reclaimed.
    Whole,
    /// It has been advanced or split. The allocation is the same, and until it is parked, so is
    /// the view's end.
    Narrowed,
    /// It has grown to a size that is not known, which has left it the sole owner.
    Grown,
    /// Code that could do anything has had it.
    Unknown,
}

#[repr(C)]
pub(crate) struct Storage {
    pub(super) buffer: BytesMut,
    /// The low half of the address where the measured allocation ends.
    end: u32,
    pub(super) view: View,
    /// Whether the policy wants to see the next return, even if the size is known.
    pub(super) watched: bool,
    pub(super) shelf: u8,
}

impl Storage {
    /// `buffer` must be newly allocated.
    pub(super) fn fresh(buffer: BytesMut, shelf: u8, watched: bool) -> Self {
        Self { end: end_of(&buffer), buffer, view: View::Whole, watched, shelf }
    }

    /// Whether a return can keep it as it is. Written so as to compile to one comparison.
    #[inline]
    pub(super) fn is_plain(&self) -> bool {
        u16::from_ne_bytes([self.view as u8, self.watched.into()]) == 0
    }

    #[inline]
    pub(super) fn spare(&self) -> usize {
        self.buffer.capacity() - self.buffer.len()
    }

    /// `BytesMut`'s own method reads the length again after the copy, which slows a serialiser's
    /// many tiny writes by a fifth.
    #[inline]
    #[allow(unsafe_code)]
    pub(super) fn append_if_it_fits(&mut self, bytes: &[u8]) -> bool {
        let len: usize = self.buffer.len();
        let Some(room) = self.buffer.spare_capacity_mut().get_mut(..bytes.len()) else {
            return false;
        };
        UninitSlice::uninit(room).copy_from_slice(bytes);
        // SAFETY: that many bytes past the old length are in the buffer, and have been written.
        unsafe { self.buffer.set_len(len + bytes.len()) };
        true
    }

    #[inline]
    pub(super) fn narrow(&mut self) -> &mut BytesMut {
        if self.view == View::Whole {
            self.view = View::Narrowed;
        }
        &mut self.buffer
    }

    /// For a call that is sure to need more room than the view has.
    #[inline]
    pub(super) fn grow(&mut self) -> &mut BytesMut {
        self.view = View::Grown;
        &mut self.buffer
    }

    #[inline]
    pub(super) fn is_measured(&self) -> bool {
        matches!(self.view, View::Whole | View::Narrowed)
    }

    #[inline]
    pub(super) fn expose(&mut self) -> &mut BytesMut {
        self.view = View::Unknown;
        &mut self.buffer
    }

    /// Empties the buffer, widens it to its whole allocation, and returns the size of that.
    /// `None` if it is shared, in which case the view is left smaller than the allocation.
    pub(super) fn reclaim(&mut self) -> Option<usize> {
        let buffer: &mut BytesMut = &mut self.buffer;
        buffer.clear();
        let visible: usize = buffer.capacity();
        if visible == 0 && buffer.as_ptr() == BytesMut::new().as_ptr() {
            // Nothing is allocated, though an empty split may still share a header.
            *buffer = BytesMut::new();
        } else {
            // `try_reclaim` agrees at once to what the view has, so ask for one byte more. Giving
            // up a byte first means that a sole owner is sure to have it.
            if visible > 0 {
                buffer.put_u8(0);
                buffer.advance(1);
            }
            let start: *const u8 = buffer.as_ptr();
            if !buffer.try_reclaim(visible.max(1)) {
                return None;
            }
            // A view that has been rewound is whole already.
            if buffer.as_ptr() == start || end_of(buffer) != self.end {
                widen(buffer);
            }
        }
        self.end = end_of(&self.buffer);
        self.view = View::Whole;
        Some(self.buffer.capacity())
    }

    /// Splits the contents off, and leaves a view by which to take the allocation back.
    #[inline]
    pub(super) fn share(&mut self) -> Bytes {
        if self.view == View::Whole { self.share_whole() } else { self.buffer.split().freeze() }
    }

    /// A view at the front is reclaimed with no rewinding. It cannot show that the allocation is
    /// larger than was thought, so this is only for one that is taken to be whole.
    #[inline(always)]
    pub(super) fn share_whole(&mut self) -> Bytes {
        self.buffer.split_off(0).freeze()
    }

    /// Takes back the `size` bytes of a parked buffer, if its other views are gone.
    #[inline(always)]
    pub(super) fn unpark(&mut self, size: usize) -> bool {
        let sole_owner: bool = self.buffer.try_reclaim(size);
        if sole_owner && self.view != View::Whole {
            let as_measured: bool = self.buffer.capacity() == size && self.ends_as_measured();
            self.view = if as_measured { View::Whole } else { View::Unknown };
        }
        sole_owner
    }

    /// The size of the allocation behind a buffer whose contents must survive, given its size when
    /// last measured. If it is shared there is no telling, and the contents come back frozen.
    pub(super) fn measure_with_contents(&mut self, last_size: usize) -> Result<usize, Bytes> {
        // Once split, a buffer freezes and thaws without allocating. Thawing succeeds only for a
        // sole owner, and uncovers any room beyond the view.
        drop(self.buffer.split_to(0));
        self.buffer = mem::take(&mut self.buffer).freeze().try_into_mut()?;
        if self.ends_as_measured() && !self.proves_larger_than(last_size) {
            self.view = View::Narrowed;
            return Ok(last_size);
        }
        Ok(self.rebase())
    }

    /// A new allocation can end where a freed one did: large ones are mapped from the top down.
    /// This finds any room that the contents could move back into, so less than their length
    /// stays hidden.
    fn proves_larger_than(&mut self, size: usize) -> bool {
        self.buffer.capacity() > size || self.buffer.try_reclaim(size + 1 - self.buffer.len())
    }

    /// Moves the contents to the start of a whole allocation, and returns its size. That is the
    /// same allocation for a sole owner, and otherwise a copy.
    pub(super) fn rebase(&mut self) -> usize {
        let whole: Vec<u8> = mem::take(&mut self.buffer).into();
        self.buffer = Bytes::from(whole).into();
        self.end = end_of(&self.buffer);
        self.view = View::Whole;
        self.buffer.capacity()
    }

    #[inline]
    pub(super) fn ends_as_measured(&self) -> bool {
        end_of(&self.buffer) == self.end
    }

    /// Zeroes all that the view can reach.
    pub(super) fn wipe(&mut self) {
        self.buffer.clear();
        #[cfg(feature = "zeroize")]
        zeroize::Zeroize::zeroize(self.buffer.spare_capacity_mut());
    }
}

#[inline]
fn end_of(buffer: &BytesMut) -> u32 {
    buffer.as_ptr().addr().wrapping_add(buffer.capacity()) as u32
}

/// Grows an empty sole owner's view to the whole allocation. If the tail was split off and
/// dropped, `try_reclaim` gives exactly what is asked, so search for the most that it will give.
fn widen(buffer: &mut BytesMut) {
    let mut step: usize = 1;
    while step > 0 {
        let granted: bool = buffer.try_reclaim(buffer.capacity().saturating_add(step));
        step = if granted { step.saturating_mul(2) } else { step / 2 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The last 100 bytes of an allocation of 8,192.
    fn advanced_storage() -> Storage {
        let mut storage: Storage = Storage::fresh(BytesMut::with_capacity(8192), 0, false);
        storage.expose().put_bytes(7, 8192);
        storage.buffer.advance(8092);
        storage
    }

    #[test]
    fn a_larger_allocation_with_the_same_end_is_measured_again() {
        let mut storage: Storage = advanced_storage();
        assert_eq!(storage.measure_with_contents(1024), Ok(8192));
        assert_eq!(storage.buffer[..], [7; 100]);
    }

    #[test]
    fn the_same_allocation_is_measured_without_moving_its_contents() {
        let mut storage: Storage = advanced_storage();
        let contents: *const u8 = storage.buffer.as_ptr();
        assert_eq!(storage.measure_with_contents(8192), Ok(8192));
        assert_eq!(storage.buffer.as_ptr(), contents);
    }
}
