//! A `BytesMut`, and what is known of the allocation behind it.
//!
//! `capacity()` describes only the view: after `advance` or a split, far more may be allocated,
//! and other views may share it. bytes has no call that says so, but `try_reclaim` succeeds only
//! for a sole owner with enough room, and that is enough to find out.

use std::mem;

use bytes::{Buf, BufMut, Bytes, BytesMut};

use super::quirks::{EMPTY_VIEWS_SHARE, REWINDS_FULLY};

/// What has been done to a buffer since it was last measured.
#[derive(Clone, Copy, PartialEq, Eq)]
enum View {
    /// Nothing: it is the sole view of the whole allocation.
    Whole,
    /// It is still the only view, but `advance` has moved its start.
    Advanced,
    /// Other views may share it.
    Split,
    /// The whole allocation has been frozen or lent. This is the empty view at its start, which is
    /// kept to reclaim it later.
    Frozen,
    /// It may no longer be the allocation that was measured, so its size is unknown.
    Lost,
}

/// How a buffer came by its size.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sizing {
    /// The pool chose it.
    Guessed,
    /// The pool chose one that was too small, and the buffer has moved to a larger class. The pool
    /// has yet to learn from that.
    Outgrown,
    /// The caller asked for it, so it says nothing of what `get` should give.
    Requested,
}

#[repr(C)]
pub(crate) struct Storage {
    bytes: BytesMut,
    /// The low 32 bits of the address where the measured allocation ends, which show whether the
    /// view is still of that allocation. While `view` is `Frozen`, it holds the frozen length
    /// instead.
    end: u32,
    /// User code has had the `&mut BytesMut` since `view` was set, and may have done anything to
    /// it.
    is_borrowed: bool,
    view: View,
    /// bytes has already allocated the reference count for it, as it does at the first split.
    /// `freeze` and `try_into_mut` then allocate nothing.
    has_header: bool,
    sizing: Sizing,
}

impl Storage {
    pub(super) fn with_capacity(size: usize) -> Self {
        Self::holding(BytesMut::with_capacity(size), View::Whole)
    }

    pub(super) fn unmeasured(bytes: BytesMut) -> Self {
        Self::holding(bytes, View::Lost)
    }

    #[inline]
    fn holding(bytes: BytesMut, view: View) -> Self {
        let end: u32 = end_of(&bytes);
        Self { bytes, end, view, is_borrowed: false, has_header: false, sizing: Sizing::Guessed }
    }

    #[inline]
    pub(super) fn bytes(&self) -> &BytesMut {
        &self.bytes
    }

    /// The `BytesMut`, for calls that cannot split, advance or reallocate it.
    #[inline]
    pub(super) fn in_place(&mut self) -> &mut BytesMut {
        &mut self.bytes
    }

    /// The `BytesMut`, for calls that may do anything. It has to be measured again afterwards.
    #[inline]
    pub(super) fn borrow(&mut self) -> &mut BytesMut {
        self.is_borrowed = true;
        &mut self.bytes
    }

    pub(super) fn into_bytes(self) -> BytesMut {
        self.bytes
    }

    #[inline]
    pub(super) fn spare(&self) -> usize {
        self.bytes.capacity() - self.bytes.len()
    }

    /// How much of an allocation of `size` bytes has been written or split off.
    #[inline]
    pub(super) fn used(&self, size: usize) -> usize {
        if self.view == View::Frozen {
            self.end as usize
        } else {
            size.saturating_sub(self.spare())
        }
    }

    #[inline]
    pub(super) fn is_whole(&self) -> bool {
        (self.view == View::Whole) & !self.is_borrowed
    }

    pub(super) fn has_header(&self) -> bool {
        self.has_header
    }

    #[inline]
    pub(super) fn is_borrowed(&self) -> bool {
        self.is_borrowed
    }

    /// Whether it is known not to be the allocation that was measured, or never was measured.
    #[inline]
    pub(super) fn is_lost(&self) -> bool {
        self.view == View::Lost
    }

    #[inline]
    pub(super) fn sizing(&self) -> Sizing {
        self.sizing
    }

    #[inline]
    pub(super) fn set_sizing(&mut self, sizing: Sizing) {
        // The value seldom changes, and on a get's fast path a write costs more than this test.
        if self.sizing != sizing {
            self.sizing = sizing;
        }
    }

    #[inline]
    pub(super) fn advance(&mut self, count: usize) {
        if self.view == View::Whole {
            self.view = View::Advanced;
        }
        self.bytes.advance(count);
    }

    /// The `BytesMut`, for a call that splits it.
    #[inline]
    pub(super) fn share(&mut self) -> &mut BytesMut {
        if matches!(self.view, View::Whole | View::Advanced) {
            self.view = View::Split;
        }
        self.has_header = true;
        &mut self.bytes
    }

    /// Splits off the whole allocation, and keeps an empty view at its start, which is good only
    /// for parking. A view there needs no rewinding when it is reclaimed. The caller must have
    /// checked [`EMPTY_VIEWS_SHARE`].
    #[inline(always)]
    pub(super) fn split_whole(&mut self) -> BytesMut {
        debug_assert!(self.is_whole() && EMPTY_VIEWS_SHARE.holds());
        (self.view, self.has_header) = (View::Frozen, true);
        self.end = self.bytes.len() as u32;
        self.bytes.split_off(0)
    }

    /// Splits off the contents as `Bytes`, before the buffer is parked. Any borrow must have been
    /// ended by [`Self::confirm`].
    #[inline]
    pub(super) fn freeze(&mut self) -> Bytes {
        let is_whole: bool = self.is_whole() && EMPTY_VIEWS_SHARE.holds();
        if is_whole { self.split_whole() } else { self.share().split() }.freeze()
    }

    /// As [`BytesMut::try_reclaim`], where `additional` is more than the view has to spare. `size`
    /// is that of the measured allocation.
    pub(super) fn try_reclaim(&mut self, additional: usize, size: usize) -> bool {
        let is_sole_owner: bool = self.bytes.try_reclaim(additional);
        if is_sole_owner && !self.is_borrowed && !self.is_lost() && self.bytes.capacity() == size {
            self.view = if self.ends_as_measured() { View::Whole } else { View::Lost };
        }
        is_sole_owner
    }

    /// Ends a borrow by finding out whether this is still the allocation of `size` bytes that was
    /// measured. The length, the capacity and the contents stay as they are.
    #[inline]
    pub(super) fn confirm(&mut self, size: usize) {
        self.is_borrowed = false;
        let capacity: usize = self.bytes.capacity();
        let is_same: bool = self.ends_as_measured()
            && capacity <= size
            && match self.view {
                View::Whole | View::Advanced => !self.hides_more(size),
                // A buffer that may be shared cannot be measured, so the end address is trusted. It
                // is wrong only if the other views have all gone, and the buffer was then enlarged
                // and cut back to end at the same address.
                View::Split => true,
                View::Frozen | View::Lost => false,
            };
        if !is_same {
            self.view = View::Lost;
            if self.bytes.capacity() > capacity {
                drop(self.bytes.split_off(capacity));
            }
        } else if capacity < size {
            // The view is smaller than the allocation, so the borrower may have split it. Testing
            // for that would change the view, so assume that it did.
            self.view = View::Split;
        }
    }

    /// Whether the allocation is sure to have more than `size` bytes. It may move the contents.
    pub(super) fn exceeds(&mut self, size: usize) -> bool {
        // `try_reclaim` moves the contents back only if the room in front of them is at least their
        // length. So an allocation can be larger by less than that length, and not be noticed.
        self.bytes.try_reclaim(size.saturating_add(1).saturating_sub(self.bytes.len()))
    }

    /// Empties the buffer, widens it to its whole allocation, and returns the size of that. `None`
    /// if it is shared, in which case the view is left smaller than the allocation.
    #[inline(always)]
    pub(super) fn reclaim(&mut self, will_wipe: bool) -> Option<usize> {
        if self.is_whole() {
            self.bytes.clear();
            return Some(self.bytes.capacity());
        }
        let visible: usize = self.bytes.capacity();
        if visible > 0 {
            // `try_reclaim` checks for other owners only if asked for more than the view has. So
            // give up one byte, and ask for it back, which a sole owner always gets. If the buffer
            // is shared that byte is out of reach for good, so a pool that wipes zeroes it first.
            if will_wipe || self.bytes.is_empty() {
                self.bytes.clear();
                self.bytes.put_u8(0);
            }
            self.bytes.advance(1);
        }
        self.bytes.clear();
        let front: *const u8 = self.bytes.as_ptr();
        if self.bytes.try_reclaim(visible.max(1)) {
            if self.bytes.as_ptr() == front || !REWINDS_FULLY.holds() {
                widen(&mut self.bytes);
            }
        } else if !self.reset_if_unallocated() {
            return None;
        }
        (self.end, self.view, self.is_borrowed) = (end_of(&self.bytes), View::Whole, false);
        Some(self.bytes.capacity())
    }

    /// Whether this shared view is sure to get all `size` bytes back when the others are gone.
    #[inline]
    pub(super) fn can_park(&mut self, size: usize) -> bool {
        if self.view != View::Split {
            return self.view == View::Frozen;
        }
        if self.is_borrowed {
            self.confirm(size);
        }
        self.view == View::Split && (self.bytes.capacity() > 0 || EMPTY_VIEWS_SHARE.holds())
    }

    /// Takes back the `size` bytes of a parked buffer, if its other views are gone.
    #[inline]
    pub(super) fn unpark(&mut self, size: usize) -> bool {
        if !self.bytes.try_reclaim(size) {
            return false;
        }
        let is_same: bool = self.view == View::Frozen || self.is_as_measured(size);
        (self.view, self.end) =
            (if is_same { View::Whole } else { View::Lost }, end_of(&self.bytes));
        true
    }

    /// Zeroes all that the view can reach.
    pub(super) fn wipe(&mut self) {
        self.bytes.clear();
        #[cfg(feature = "zeroize")]
        zeroize::Zeroize::zeroize(self.bytes.spare_capacity_mut());
    }

    /// A `BytesMut` with no allocation can still share a reference count with an empty part that
    /// was split from it. Replaces such a one by a fresh one, and says whether it did.
    #[cold]
    fn reset_if_unallocated(&mut self) -> bool {
        let is_unallocated: bool =
            self.bytes.capacity() == 0 && self.bytes.as_ptr() == BytesMut::new().as_ptr();
        if is_unallocated {
            self.bytes = BytesMut::new();
        }
        is_unallocated
    }

    #[inline]
    fn is_as_measured(&self, size: usize) -> bool {
        self.bytes.capacity() == size && self.ends_as_measured() && !self.is_lost()
    }

    #[inline]
    fn ends_as_measured(&self) -> bool {
        end_of(&self.bytes) == self.end
    }

    /// Whether the allocation is larger than `size`, though the view ends at the measured address.
    /// That can happen: large blocks are mapped downwards, so a new one can end where a freed one
    /// did.
    #[inline]
    fn hides_more(&mut self, size: usize) -> bool {
        if self.bytes.capacity() == size {
            if !mem::replace(&mut self.has_header, true) {
                drop(self.bytes.split_to(0));
            }
            // `freeze().try_into_mut()` restores capacity that `split_off` took away, with no
            // atomic read-modify-write. If the buffer is shared it gives back only `Bytes`, which
            // must be copied. That is rare: it takes a larger buffer that was split back to exactly
            // its old capacity.
            match mem::take(&mut self.bytes).freeze().try_into_mut() {
                Ok(thawed) => self.bytes = thawed,
                Err(shared) => {
                    self.bytes = BytesMut::with_capacity(size);
                    self.bytes.extend_from_slice(&shared);
                    return true;
                }
            }
        }
        self.exceeds(size)
    }
}

#[inline]
fn end_of(bytes: &BytesMut) -> u32 {
    bytes.as_ptr().addr().wrapping_add(bytes.capacity()) as u32
}

/// Grows the view of an empty, unshared buffer to its whole allocation. If the tail was split off
/// and dropped, `try_reclaim` gives back only as much as is asked, so search for the most that it
/// will give.
#[cold]
fn widen(bytes: &mut BytesMut) {
    let mut step: usize = 1;
    while step > 0 {
        let granted: bool = bytes.try_reclaim(bytes.capacity().saturating_add(step));
        step = if granted { step.saturating_mul(2) } else { step / 2 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The last 100 bytes of an allocation of 8,192, with one to spare.
    fn advanced_storage() -> Storage {
        let mut storage = Storage::with_capacity(8192);
        storage.borrow().put_bytes(7, 8191);
        storage.bytes.advance(8091);
        storage
    }

    #[test]
    fn a_larger_allocation_with_the_same_end_is_not_taken_for_the_old_one() {
        let mut storage = advanced_storage();
        storage.confirm(1024);
        assert!(storage.is_lost() && storage.bytes.capacity() == 101);
        assert_eq!(storage.bytes[..], [7; 100]);
    }

    #[test]
    fn the_same_allocation_is_confirmed_without_moving_its_contents() {
        let mut storage = advanced_storage();
        let contents = storage.bytes.as_ptr();
        storage.confirm(8192);
        assert!(!storage.is_lost());
        assert_eq!((storage.bytes.as_ptr(), storage.spare()), (contents, 1));
    }
}
