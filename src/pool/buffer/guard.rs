//! The guard of a growable buffer.

use std::ops::{Deref, DerefMut};
use std::str::{self, Utf8Error};

use bytes::{Bytes, BytesMut};

use super::cursor::Cursor;
use super::policy::{self, BufferEntry, BufferPolicy};
use super::quirks::EMPTY_VIEWS_SHARE;
use super::storage::Storage;
use super::{growth, recycle};
use crate::store::{Event, Guard, Recycle, Return};

/// A growable buffer that returns to its pool when dropped, on any thread.
///
/// Write to it through its own methods, [`BufMut`](bytes::BufMut), [`io::Write`](std::io::Write) or
/// [`fmt::Write`](std::fmt::Write). When it fills, it moves to a larger buffer from the same pool.
///
/// It also dereferences to [`BytesMut`], so `encode(&mut buffer)` works. Such a call could replace
/// the allocation, so the pool checks its size on return, which takes a few nanoseconds. It cannot
/// check a buffer that is shared. So if that call splits off a part that outlives the guard, the
/// buffer is not reused. Split with the guard's own methods instead.
///
/// ```
/// use std::io::Write;
///
/// let pool = bpool::BufferPool::new(8);
/// let mut buffer = pool.get();
/// write!(buffer, "{} + {} = {}", 1, 2, 1 + 2)?;
///
/// let body = buffer.freeze();
/// assert_eq!(body, "1 + 2 = 3");
/// drop(body);
/// assert!(pool.try_get().is_some());
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// A new buffer may have no capacity. Call [`reserve`](Self::reserve) before you receive a datagram
/// into one. Otherwise, as with a new `BytesMut`, the read is offered only 64 bytes and the rest of
/// the datagram is lost.
pub struct Buffer {
    pub(super) guard: Cursor,
}

impl Buffer {
    /// If the size `is_requested` by the caller, the pool learns nothing from how it is used.
    #[inline(always)]
    pub(crate) fn new(mut guard: Guard<BufferPolicy>, is_requested: bool) -> Self {
        let storage: &mut Storage = guard.contents().0;
        storage.set_requested(is_requested);
        // Last, so that the first write knows the length without reading it.
        storage.in_place().clear();
        Self { guard: Cursor::new(guard) }
    }

    /// For calls that stay within the view and do not move it.
    #[inline]
    pub(super) fn in_place(&mut self) -> &mut BytesMut {
        self.guard.contents().0.in_place()
    }

    /// As dropping it, but never takes a busy pool for a full one. May wait briefly.
    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn return_exactly(this: Self) {
        this.guard.into_guard().finish(Return::Exact, false);
    }

    /// Takes the buffer out of the pool for good, contents and all.
    #[must_use = "use `Buffer::discard` to free the buffer"]
    pub fn detach(self) -> BytesMut {
        self.guard.into_guard().into_entry().detach().into_bytes()
    }

    /// Frees the buffer instead of returning it.
    pub fn discard(self) {
        let mut entry: BufferEntry = self.guard.into_guard().into_entry();
        if entry.policy().wipes() {
            entry.reclaim(true);
            entry.wipe();
        }
        entry.discard(Event::Released);
    }

    /// Turns the contents into [`Bytes`], with no copy and, once the pool is warm, no allocation.
    ///
    /// The buffer goes back to the pool and is *parked*: it counts against the pool's bounds, and
    /// is reused once the last clone or slice of the `Bytes` is gone. It is shared meanwhile, so
    /// [`Bytes::try_into_mut`] fails and conversion into a `Vec` copies.
    ///
    /// Even a few bytes keep the whole buffer alive. For a result that will be kept for long, use
    /// [`render`](crate::BufferPool::render).
    #[inline(always)]
    #[must_use]
    pub fn freeze(self) -> Bytes {
        if self.is_empty() || !self.guard.is_unchanged() || !EMPTY_VIEWS_SHARE.holds() {
            return self.freeze_changed();
        }
        self.freeze_whole()
    }

    #[inline(always)]
    fn freeze_whole(mut self) -> Bytes {
        // The guard does not know of this split, so it must now be parked and not dropped.
        let frozen: Bytes = self.guard.contents().0.freeze();
        self.guard.into_guard().finish(Return::Ordinary, true);
        frozen
    }

    #[inline(never)]
    fn freeze_changed(mut self) -> Bytes {
        if self.is_empty() {
            return Bytes::new();
        }
        if self.guard.policy().wipes() {
            return Bytes::from_owner(self);
        }
        self.end_borrow();
        if self.guard.is_whole() && EMPTY_VIEWS_SHARE.holds() {
            self.guard.forget_change();
            return self.freeze_whole();
        }
        let frozen: Bytes = self.split().freeze();
        park(self.guard.into_guard());
        frozen
    }

    /// As [`Self::freeze`], for contents that may be kept for long. If they fill little of the
    /// buffer, they are first copied to a smaller one.
    #[inline(always)]
    pub(crate) fn freeze_in_proportion(self) -> Bytes {
        if policy::is_sparse(self.len(), self.capacity()) {
            self.freeze_sparse()
        } else {
            self.freeze()
        }
    }

    #[inline(never)]
    fn freeze_sparse(mut self) -> Bytes {
        self.move_down();
        if self.should_copy() { Bytes::copy_from_slice(&self) } else { self.freeze() }
    }

    /// As [`Self::freeze_in_proportion`], for a guard that lives on.
    #[cfg(feature = "http-body")]
    pub(crate) fn split_in_proportion(&mut self) -> Bytes {
        self.move_down();
        // An empty part would still keep the buffer from being reused.
        if self.is_empty() || self.should_copy() {
            let copy = Bytes::copy_from_slice(self);
            self.clear();
            return copy;
        }
        self.split().freeze()
    }

    fn move_down(&mut self) {
        if !self.is_empty() && growth::is_worth_shrinking(&self.guard) {
            let len: usize = self.len();
            growth::relocate(self.guard.change(), len);
        }
    }

    /// Whether contents that are about to be kept should be copied to an allocation of their own
    /// size, because they fill little of this one and live views have filled the pool.
    pub(crate) fn should_copy(&self) -> bool {
        policy::is_sparse(self.len(), self.guard.size()) && policy::is_copy_due(&self.guard)
    }

    /// The contents as text.
    ///
    /// # Errors
    ///
    /// If they are not UTF-8.
    pub fn to_str(&self) -> Result<&str, Utf8Error> {
        str::from_utf8(self)
    }

    /// As [`BytesMut::reserve`], but more room comes from the pool.
    ///
    /// # Panics
    ///
    /// If the new capacity overflows.
    #[inline]
    pub fn reserve(&mut self, additional: usize) {
        if additional > self.guard.spare() {
            self.guard.change_out_of_line(|entry| growth::reserve(entry, additional));
        }
    }

    /// As [`BytesMut::try_reclaim`].
    #[inline]
    #[must_use = "use `reserve` if the room is needed either way"]
    pub fn try_reclaim(&mut self, additional: usize) -> bool {
        let size: usize = self.guard.size();
        additional <= self.guard.spare() || self.guard.change_item().try_reclaim(additional, size)
    }

    /// As [`BytesMut::resize`].
    ///
    /// # Panics
    ///
    /// If the new capacity overflows.
    #[inline]
    pub fn resize(&mut self, new_len: usize, value: u8) {
        self.reserve(new_len.saturating_sub(self.len()));
        self.in_place().resize(new_len, value);
    }

    /// As [`BytesMut::truncate`].
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.in_place().truncate(len);
    }

    /// As [`BytesMut::clear`].
    #[inline]
    pub fn clear(&mut self) {
        self.in_place().clear();
    }

    /// As [`BytesMut::split`]. If the part outlives the guard, the buffer is
    /// [parked](Self::freeze).
    #[inline]
    #[must_use = "use `clear` if the contents are not needed"]
    pub fn split(&mut self) -> BytesMut {
        self.share().split()
    }

    /// As [`BytesMut::split_to`]. If the part outlives the guard, the buffer is
    /// [parked](Self::freeze).
    ///
    /// # Panics
    ///
    /// If `at` is beyond the length.
    #[inline]
    #[must_use = "use `advance` if the first part is not needed"]
    pub fn split_to(&mut self, at: usize) -> BytesMut {
        self.share().split_to(at)
    }

    /// As [`BytesMut::split_off`]. If the part outlives the guard, the buffer is
    /// [parked](Self::freeze).
    ///
    /// # Panics
    ///
    /// If `at` is beyond the capacity.
    #[inline]
    #[must_use = "use `truncate` if the second part is not needed"]
    pub fn split_off(&mut self, at: usize) -> BytesMut {
        let can_be_kept: bool = self.capacity() <= self.guard.policy().classes().max();
        if can_be_kept { self.share().split_off(at) } else { BytesMut::split_off(self, at) }
    }

    /// A buffer can be parked only if its size was known before it came to be shared.
    #[inline]
    fn end_borrow(&mut self) {
        if self.guard.is_borrowed() {
            let size: usize = self.guard.size();
            self.guard.change_item().confirm(size);
            if self.capacity() > size {
                self.guard.change_out_of_line(recycle::note_outgrown);
            }
        }
    }

    #[inline]
    fn share(&mut self) -> &mut BytesMut {
        self.end_borrow();
        self.guard.change_item().share()
    }
}

/// Returns a buffer that has just been split.
#[inline]
fn park(mut guard: Guard<BufferPolicy>) {
    let size: usize = guard.size();
    let kept: Result<(), BufferEntry> = if guard.change_item().can_park(size) {
        guard.keep_as_it_was(Return::Ordinary, true)
    } else {
        Err(guard.into_entry())
    };
    kept.unwrap_or_else(|entry| BufferPolicy::recycle(entry, Return::Ordinary));
}

impl Deref for Buffer {
    type Target = BytesMut;

    #[inline]
    fn deref(&self) -> &BytesMut {
        self.guard.bytes()
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut BytesMut {
        self.guard.change_item().borrow()
    }
}
