//! The buffer of one direction of a connection. It has no allocation while there is nothing to hold.

use std::ops::{Deref, DerefMut};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::{io, mem};

use bytes::{Buf, BufMut, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite};

use super::tuning::{LONGEST_PACKET, USUAL_SIZE};
use crate::{Buffer, BufferPool};

/// A plain `BytesMut`, which a codec may do anything to, and what is needed to give it back.
///
/// The allocation has one of three origins:
///
/// - A [loan](Self::move_to_loan) counts against the pool's bounds for as long as it, or any frame
///   that was split from it, is alive. The pool may decline one. Buffers that are longer than
///   tokio's would be are loans where possible, which bounds the extra memory.
/// - A [guard](Self::move_to_guard) is an ordinary pooled buffer. It is always granted, and is
///   outside the bounds while it is held.
/// - The [heap](Self::move_to_heap) is for what the pool cannot supply.
pub(crate) struct StreamBuffer {
    bytes: BytesMut,
    origin: Origin,
    /// The size of the whole allocation. `capacity()` leaves out what has been consumed.
    size: usize,
    /// The address where the allocation ends. Consuming bytes does not change it, so a change shows
    /// that the allocation has been replaced.
    end: usize,
    /// The capacity that the user chose, or else tokio's.
    min_size: usize,
    /// Whether the user chose a capacity that the pool does not have. The buffer is then kept even
    /// while it is empty, since getting it back would allocate.
    is_permanent: bool,
    /// Whether the pool zeroes buffers after use.
    wipes: bool,
    /// This many bytes at the end have never been offered to a read, and need no wiping.
    untouched: usize,
}

enum Origin {
    /// The pool has no claim on it. This is also the origin when there is no allocation.
    Heap,
    /// The pool has its own view of the allocation, and reuses it once all others are dropped.
    Loan,
    /// `bytes` was taken out of this guard, and is put back in it to be returned.
    Guard(Buffer),
}

impl StreamBuffer {
    pub(crate) fn new(pool: &BufferPool, chosen: Option<usize>) -> Self {
        let bytes = BytesMut::new();
        Self {
            end: end_of(&bytes),
            bytes,
            origin: Origin::Heap,
            size: 0,
            min_size: chosen.unwrap_or(USUAL_SIZE),
            is_permanent: chosen.is_some_and(|size| pool.class_size(size).is_none()),
            wipes: pool.wipes(),
            untouched: 0,
        }
    }

    #[inline]
    pub(crate) fn min_size(&self) -> usize {
        self.min_size
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.size
    }

    /// The room after the contents.
    #[inline]
    pub(crate) fn spare(&self) -> usize {
        self.capacity() - self.len()
    }

    /// How much of the allocation has been consumed, and so lies before the contents.
    #[inline]
    pub(crate) fn offset(&self) -> usize {
        self.size.saturating_sub(self.capacity())
    }

    #[inline]
    pub(crate) fn is_loan(&self) -> bool {
        matches!(self.origin, Origin::Loan)
    }

    #[inline]
    pub(crate) fn is_permanent(&self) -> bool {
        self.is_permanent
    }

    #[inline]
    pub(crate) fn wipes(&self) -> bool {
        self.wipes
    }

    /// Moves the contents to a loan of at least `size` bytes, if the pool grants one.
    #[inline]
    pub(crate) fn move_to_loan(&mut self, pool: &BufferPool, size: usize) -> bool {
        pool.loan(size).map(|bytes| self.move_into(bytes, Origin::Loan)).is_some()
    }

    /// Moves the contents to a guard of about `size` bytes.
    pub(crate) fn move_to_guard(&mut self, pool: &BufferPool, size: usize) {
        // A guard is outside the bounds. So if the pool's nearest size is far longer than was asked
        // for, that buffer is taken only as a loan.
        if pool.class_size(size).is_none_or(|class| class / 2 <= size.max(USUAL_SIZE / 2)) {
            let mut guard: Buffer = pool.get_with_capacity(size);
            self.move_into(mem::take(&mut *guard), Origin::Guard(guard));
        } else if !self.move_to_loan(pool, size) {
            self.move_to_heap(size);
        }
    }

    /// Moves the contents to an allocation of their own.
    pub(crate) fn move_to_heap(&mut self, size: usize) {
        // `with_capacity` would record `size` as the original capacity. Once frames shared the
        // buffer, even a tiny `reserve` would then allocate that much again, up to 64 KiB.
        let mut bytes = BytesMut::new();
        bytes.reserve(size);
        self.move_into(bytes, Origin::Heap);
    }

    /// If the buffer is empty, gives it room for `size` bytes, and for at least its minimum size.
    #[inline]
    pub(crate) fn prepare(&mut self, pool: &BufferPool, size: usize) -> &mut Self {
        let size: usize = size.max(self.min_size);
        if self.is_empty() && (self.size == 0 || !self.reclaim(size)) {
            self.move_to_guard(pool, size);
        }
        self
    }

    /// As [`BytesMut::try_reclaim`].
    #[inline]
    pub(crate) fn reclaim(&mut self, room: usize) -> bool {
        let has_room: bool = self.bytes.try_reclaim(room);
        self.size = self.size.max(self.capacity());
        has_room
    }

    /// Whether frames that were split off still share the allocation. The buffer must be empty.
    pub(crate) fn is_shared(&mut self) -> bool {
        self.offset() > 0 && !self.reclaim(self.capacity() + 1)
    }

    /// Whether the allocation has been replaced, as by a codec's `reserve`, since the last call. If
    /// so, the records are brought up to date.
    #[inline]
    pub(crate) fn notice_replacement(&mut self) -> bool {
        let is_replaced: bool = end_of(self) != self.end || self.capacity() > self.size;
        if is_replaced {
            if self.is_loan() {
                self.origin = Origin::Heap;
            }
            (self.size, self.end, self.untouched) = (self.capacity(), end_of(self), 0);
        }
        is_replaced
    }

    /// Records that the last `count` bytes have never been written, and that only
    /// [`poll_read`](Self::poll_read) will write them. In a very long buffer they are then not
    /// wiped, which would only make their pages resident.
    pub(crate) fn set_untouched(&mut self, count: usize) {
        self.untouched = if self.wipes && self.size > LONGEST_PACKET { count } else { 0 };
    }

    /// Gives up the buffer, with any contents.
    #[inline]
    pub(crate) fn release(&mut self) {
        if self.wipes {
            self.wipe();
        }
        let bytes: BytesMut = mem::take(&mut self.bytes);
        if let Origin::Guard(mut guard) = mem::replace(&mut self.origin, Origin::Heap) {
            *guard = bytes;
        }
        (self.size, self.end, self.untouched) = (0, end_of(self), 0);
    }

    /// Gives up a buffer that has no contents, unless it is permanent.
    #[inline]
    pub(crate) fn release_if_empty(&mut self) {
        if self.is_empty() && self.is_permanent {
            self.keep_while_idle();
        } else if self.is_empty() {
            self.release();
        }
    }

    /// Prepares an empty buffer to be kept while the connection waits: it stops counting as in use,
    /// and is wiped if the pool wipes.
    pub(crate) fn keep_while_idle(&mut self) {
        self.disown();
        if self.wipes {
            self.wipe();
        }
    }

    /// Takes a guard's buffer out of the pool for good.
    fn disown(&mut self) {
        match mem::replace(&mut self.origin, Origin::Heap) {
            Origin::Guard(emptied) => emptied.discard(),
            other => self.origin = other,
        }
    }

    /// The contents, in a buffer that the pool has no claim on.
    pub(crate) fn into_contents(mut self) -> BytesMut {
        if self.is_empty() {
            return BytesMut::new();
        }
        if self.is_loan() {
            // The copy has at least the capacity that tokio-util's buffer would.
            let mut copy = BytesMut::with_capacity(self.len().max(self.min_size));
            copy.extend_from_slice(&self);
            return copy;
        }
        self.disown();
        mem::take(&mut self.bytes)
    }

    /// Appends at most `limit` bytes. There must be room for at least one.
    #[inline]
    pub(crate) fn poll_read<R: AsyncRead + ?Sized>(
        &mut self,
        mut reader: Pin<&mut R>,
        cx: &mut Context<'_>,
        limit: usize,
    ) -> Poll<io::Result<usize>> {
        let room: usize = limit.min(self.spare());
        debug_assert!(room > 0, "a read into no room would look like the end of input");
        // A reader may write to all of its room, whatever it reports.
        self.untouched = self.untouched.min(self.spare() - room);
        pin!(reader.read_buf(&mut (&mut self.bytes).limit(room))).poll(cx)
    }

    /// Writes all of the contents. On `Pending` the unwritten bytes are not moved, since OpenSSL
    /// refuses a retry from another address.
    #[inline]
    pub(crate) fn poll_write<W: AsyncWrite + ?Sized>(
        &mut self,
        mut writer: Pin<&mut W>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        while !self.is_empty() {
            match ready!(writer.as_mut().poll_write(cx, self))? {
                0 => return Poll::Ready(Err(write_zero())),
                count if count == self.len() => self.clear(),
                count => self.advance(count),
            }
        }
        Poll::Ready(Ok(()))
    }

    #[inline]
    fn move_into(&mut self, mut next: BytesMut, origin: Origin) {
        if self.capacity() > 0 || self.size > 0 {
            next.extend_from_slice(self);
            self.release();
        }
        (self.size, self.end) = (next.capacity(), end_of(&next));
        (self.bytes, self.origin) = (next, origin);
    }

    /// Zeroes a buffer from the heap, but for any part that frames share. A guard's buffer is left
    /// for the pool to wipe when it is returned.
    #[inline(never)]
    fn wipe(&mut self) {
        self.notice_replacement();
        self.untouched = self.untouched.min(self.spare());
        // The pool would wipe the untouched part too.
        if self.untouched > 0 {
            self.disown();
        }
        if matches!(self.origin, Origin::Heap) {
            self.clear();
            // Reach the consumed part too, if no frame shares it.
            let _: bool = self.reclaim(self.size.max(self.capacity() + 1));
            #[cfg(feature = "zeroize")]
            {
                let touched: usize = self.capacity() - self.untouched;
                zeroize::Zeroize::zeroize(&mut self.spare_capacity_mut()[..touched]);
            }
        }
    }
}

impl Deref for StreamBuffer {
    type Target = BytesMut;

    #[inline]
    fn deref(&self) -> &BytesMut {
        &self.bytes
    }
}

impl DerefMut for StreamBuffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut BytesMut {
        &mut self.bytes
    }
}

impl Drop for StreamBuffer {
    fn drop(&mut self) {
        self.release();
    }
}

#[inline]
fn end_of(bytes: &BytesMut) -> usize {
    bytes.as_ptr().addr().wrapping_add(bytes.capacity())
}

#[cold]
fn write_zero() -> io::Error {
    io::Error::new(io::ErrorKind::WriteZero, "the stream accepted none of the bytes written to it")
}
