//! The guard of a growable buffer.

use std::ops::{Deref, DerefMut};
use std::str::{self, Utf8Error};

use bytes::{Bytes, BytesMut};

use super::policy::{BufferEntry, BufferPolicy};
use super::quirks::EMPTY_VIEWS_SHARE;
use super::storage::Sizing;
use super::{growth, learn, recycle};
use crate::store::{Event, Guard};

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
/// # Receiving
///
/// [`read_from`](Self::read_from), and tokio's `read_buf` and `recv_buf_from`, are offered the spare
/// room that the buffer has, or a few KiB if it has none. So call [`reserve`](Self::reserve) before
/// you receive a datagram, or the rest of a long one is lost.
///
/// **A call that takes `&mut [u8]` sees the contents, and not the spare room.** On an empty buffer,
/// of whatever capacity, `socket.recv_from(&mut buffer)` receives zero bytes and loses the datagram.
/// Give the buffer a length first, or use a [`SlicePool`](crate::SlicePool):
///
/// ```
/// use std::{io, net::UdpSocket};
///
/// fn receive(socket: &UdpSocket, pool: &bpool::BufferPool) -> io::Result<bpool::Buffer> {
///     let mut buffer = pool.get_with_capacity(1500);
///     buffer.resize(1500, 0);
///     let (len, _peer) = socket.recv_from(&mut buffer)?;
///     buffer.truncate(len);
///     Ok(buffer)
/// }
/// # let socket = UdpSocket::bind("127.0.0.1:0")?;
/// # socket.send_to(b"ping", socket.local_addr()?)?;
/// # assert_eq!(receive(&socket, bpool::default_pool())?.to_str(), Ok("ping"));
/// # Ok::<(), io::Error>(())
/// ```
pub struct Buffer {
    pub(super) guard: Guard<BufferPolicy>,
}

impl Buffer {
    #[inline(always)]
    pub(crate) fn new(mut entry: BufferEntry, sizing: Sizing) -> Self {
        entry.set_sizing(sizing);
        // The buffer is already empty. Clearing it here lets the compiler see that the length is
        // zero at the first write.
        entry.in_place().clear();
        Self { guard: Guard::new(entry) }
    }

    /// The `BytesMut`, for calls that cannot split, advance or reallocate it.
    #[inline]
    pub(super) fn in_place(&mut self) -> &mut BytesMut {
        self.guard.in_place()
    }

    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn return_exactly(this: Self) {
        this.guard.return_exactly();
    }

    /// Takes the buffer out of the pool for good, contents and all.
    #[must_use = "use `Buffer::discard` to free the buffer"]
    pub fn detach(self) -> BytesMut {
        self.guard.into_entry().detach().into_bytes()
    }

    /// Frees the buffer instead of returning it.
    pub fn discard(self) {
        let mut entry: BufferEntry = self.guard.into_entry();
        if entry.policy().wipes() {
            recycle::reclaim(&mut entry);
        }
        entry.discard(Event::Released);
    }

    /// Turns the contents into [`Bytes`], with no copy and, once the pool is warm, no allocation.
    ///
    /// The buffer goes back to the pool and is *parked*: it counts against the pool's bounds, and
    /// is reused once the last clone or slice of the `Bytes` is gone. It is shared meanwhile, so
    /// [`Bytes::try_into_mut`] fails and conversion into a `Vec` copies.
    ///
    /// The exception to "no copy" is a buffer that was borrowed as `&mut BytesMut`. Its size is checked
    /// first, which in rare cases moves the contents.
    ///
    /// Even a few bytes keep the whole buffer alive. For a result that will be kept for long, use
    /// [`render`](crate::BufferPool::render).
    #[inline(always)]
    #[must_use]
    pub fn freeze(self) -> Bytes {
        let is_plain: bool = self.guard.is_whole() && !self.guard.policy().wipes();
        if self.is_empty() || !is_plain || !EMPTY_VIEWS_SHARE.holds() {
            return self.freeze_changed();
        }
        self.freeze_whole()
    }

    #[inline(always)]
    fn freeze_whole(self) -> Bytes {
        let mut entry: BufferEntry = self.guard.into_entry();
        let view: BytesMut = entry.split_whole();
        recycle::park(entry);
        view.freeze()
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
            self.freeze_whole()
        } else if self.guard.is_lost() {
            recycle::let_go(self.guard.into_entry()).freeze()
        } else {
            self.split().freeze()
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

    /// As [`BytesMut::reserve`], but more room comes from the pool.
    ///
    /// # Panics
    ///
    /// If the new capacity overflows.
    #[inline]
    pub fn reserve(&mut self, additional: usize) {
        if additional > self.guard.spare() {
            self.guard.out_of_line(|entry| growth::reserve(entry, additional));
        }
    }

    /// As [`BytesMut::try_reclaim`].
    #[inline]
    #[must_use = "use `reserve` if the room is needed either way"]
    pub fn try_reclaim(&mut self, additional: usize) -> bool {
        let size: usize = self.guard.size();
        additional <= self.guard.spare() || self.guard.try_reclaim(additional, size)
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

    /// Checks the allocation after user code has had the `&mut BytesMut`. This must come before any
    /// split, because a shared buffer cannot be measured, and can be parked only if its size is
    /// known.
    #[inline]
    pub(super) fn end_borrow(&mut self) {
        if self.guard.is_borrowed() {
            let size: usize = self.guard.size();
            self.guard.confirm(size);
            let (len, capacity): (usize, usize) = (self.len(), self.capacity());
            if capacity > size || self.guard.sizing() == Sizing::Outgrown {
                self.guard.out_of_line(|entry| learn::note_growth(entry, len, capacity));
            }
        }
    }

    #[inline]
    fn share(&mut self) -> &mut BytesMut {
        self.end_borrow();
        self.guard.share()
    }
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
        self.guard.borrow()
    }
}
