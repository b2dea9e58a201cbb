//! The guard of a growable buffer.

use std::ops::{Deref, DerefMut};
use std::str::{self, Utf8Error};

use bytes::{Bytes, BytesMut};

use super::policy::{self, BufferPolicy};
use super::storage::{Storage, View};
use crate::store::{Entry, Event, Loan};

/// A growable buffer that returns to its pool when dropped, on any thread.
///
/// It dereferences to [`BytesMut`]. Borrowing that mutably makes the pool measure the buffer
/// again on return, which takes tens of nanoseconds, and makes it give up on a buffer that is still
/// shared by then. The guard's own methods and traits have neither cost.
///
/// ```
/// use std::io::Write;
///
/// let pool = bpool::BufferPool::sized(8, 4096);
/// let mut buffer = pool.get();
/// write!(buffer, "{} + {} = {}", 1, 2, 1 + 2)?;
///
/// let body = bpool::Buffer::freeze(buffer);
/// assert_eq!(body, "1 + 2 = 3");
/// drop(body);
/// assert!(pool.try_get().is_some());
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Buffer {
    pub(super) loan: Loan<BufferPolicy>,
}

impl Buffer {
    #[inline]
    pub(crate) fn new(loan: Loan<BufferPolicy>) -> Self {
        Self { loan }
    }

    /// For calls that stay within the view and do not move it.
    #[inline]
    pub(super) fn in_place(&mut self) -> &mut Storage {
        self.loan.contents().0
    }

    /// As dropping it, but never takes a busy pool for a full one. May wait briefly.
    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn return_exactly(this: Self) {
        this.loan.return_exactly();
    }

    /// Takes the buffer out of the pool for good, contents and all.
    #[must_use = "use `Buffer::discard` to free the buffer"]
    pub fn detach(this: Self) -> BytesMut {
        this.loan.into_entry().detach(Event::Released).buffer
    }

    /// Frees the buffer instead of returning it.
    pub fn discard(this: Self) {
        let mut entry: Entry<BufferPolicy> = this.loan.into_entry();
        if entry.policy().wipe {
            entry.reclaim();
            entry.wipe();
        }
        entry.discard(Event::Released);
    }

    /// Turns the contents into [`Bytes`], with no copy and, once the pool is warm, no allocation.
    ///
    /// The storage is *parked*: it counts against the pool's bounds, and is reused once the last
    /// clone or slice is gone. The pool shares it meanwhile, so [`Bytes::try_into_mut`] fails and
    /// conversion into a `Vec` copies.
    #[inline(always)]
    #[must_use]
    pub fn freeze(mut this: Self) -> Bytes {
        if this.is_empty() || !this.loan.has_pass() {
            return Self::inspect_and_freeze(this);
        }
        // This keeps the pass, so the loan must now be parked and not dropped.
        let frozen: Bytes = this.in_place().share_whole();
        this.loan.park();
        frozen
    }

    #[inline(never)]
    fn inspect_and_freeze(this: Self) -> Bytes {
        if this.is_empty() {
            Bytes::new()
        } else if this.loan.watched && this.loan.policy().wipe {
            Bytes::from_owner(this)
        } else {
            policy::freeze(this.loan.into_entry())
        }
    }

    /// The contents as text.
    ///
    /// # Errors
    ///
    /// If they are not UTF-8.
    pub fn to_str(&self) -> Result<&str, Utf8Error> {
        str::from_utf8(self)
    }

    /// As [`BytesMut::extend_from_slice`].
    #[inline]
    pub fn extend_from_slice(&mut self, bytes: &[u8]) {
        if !self.in_place().append_if_it_fits(bytes) {
            grow_and_extend(self.loan.change(), bytes);
        }
    }

    /// As [`BytesMut::reserve`].
    ///
    /// # Panics
    ///
    /// If the new capacity overflows.
    #[inline]
    pub fn reserve(&mut self, additional: usize) {
        if additional > self.loan.spare() {
            self.loan.change().grow().reserve(additional);
        }
    }

    /// As [`BytesMut::resize`].
    ///
    /// # Panics
    ///
    /// If the new capacity overflows.
    #[inline]
    pub fn resize(&mut self, new_len: usize, value: u8) {
        self.reserve(new_len.saturating_sub(self.len()));
        self.in_place().buffer.resize(new_len, value);
    }

    /// As [`BytesMut::truncate`].
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.in_place().buffer.truncate(len);
    }

    /// As [`BytesMut::clear`].
    #[inline]
    pub fn clear(&mut self) {
        self.in_place().buffer.clear();
    }

    /// As [`BytesMut::split`]. If the part outlives the guard, the storage is parked.
    #[inline]
    #[must_use = "use `clear` if the contents are not needed"]
    pub fn split(&mut self) -> BytesMut {
        self.for_splitting().split()
    }

    /// As [`BytesMut::split_to`]. If the part outlives the guard, the storage is parked.
    ///
    /// # Panics
    ///
    /// If `at` is beyond the length.
    #[inline]
    #[must_use = "use `advance` if the first part is not needed"]
    pub fn split_to(&mut self, at: usize) -> BytesMut {
        self.for_splitting().split_to(at)
    }

    /// A buffer can be parked only if its size was known before it came to be shared.
    #[inline]
    fn for_splitting(&mut self) -> &mut BytesMut {
        if self.loan.view == View::Grown {
            self.remeasure();
        }
        self.loan.change().narrow()
    }

    #[cold]
    #[inline(never)]
    pub(super) fn remeasure(&mut self) {
        let entry: &mut Entry<BufferPolicy> = self.loan.change();
        let size: usize = entry.rebase();
        entry.set_bytes(size);
        // The policy has yet to accept this size.
        entry.watched = true;
    }
}

/// Not a method, because a borrow of the guard would keep that out of a register.
#[cold]
#[inline(never)]
fn grow_and_extend(storage: &mut Storage, bytes: &[u8]) {
    storage.grow().extend_from_slice(bytes);
}

impl Deref for Buffer {
    type Target = BytesMut;

    #[inline]
    fn deref(&self) -> &BytesMut {
        &self.loan.buffer
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut BytesMut {
        self.loan.change().expose()
    }
}
