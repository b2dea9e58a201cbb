//! Where one direction of a connection keeps its buffer, while it has one.

use std::ops::{Deref, DerefMut};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::{io, mem};

use bytes::{Buf, BufMut, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite};

use super::tuning::{LONGEST_PACKET, USUAL_SIZE};
use crate::{Buffer, BufferPool};

/// A plain `BytesMut`, which a codec may do anything to, and the way to give it back.
///
/// What tokio's type would hold too is [acquired](Self::acquire). Anything longer is
/// [borrowed](Self::borrow), so that it counts against the pool's bounds.
pub(crate) struct Slot {
    bytes: BytesMut,
    origin: Origin,
    /// The size of the allocation, of which the capacity shows only what is left.
    size: usize,
    /// The address where the allocation ends, which changes only if it is replaced.
    end: usize,
    /// The smallest buffer to use.
    least: usize,
    /// Whether the user chose that size and the pool has none, so that the buffer is for life.
    is_permanent: bool,
    wipes: bool,
    /// So many bytes at the end have never been offered to a read, and need no wiping.
    untouched: usize,
}

enum Origin {
    Own,
    /// Parked in the pool already. Dropping the view is the whole return.
    Loan,
    /// Taken out of this guard, and put back to be returned.
    Guard(Buffer),
}

impl Slot {
    pub(crate) fn new(pool: &BufferPool, chosen: Option<usize>) -> Self {
        let bytes = BytesMut::new();
        Self {
            end: end_of(&bytes),
            bytes,
            origin: Origin::Own,
            size: 0,
            least: chosen.unwrap_or(USUAL_SIZE),
            is_permanent: chosen.is_some_and(|size| pool.class_size(size).is_none()),
            wipes: pool.wipes(),
            untouched: 0,
        }
    }

    #[inline]
    pub(crate) fn least(&self) -> usize {
        self.least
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

    /// How much of the allocation lies before the contents.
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
    pub(crate) fn borrow(&mut self, pool: &BufferPool, size: usize) -> bool {
        pool.loan(size).map(|bytes| self.move_into(bytes, Origin::Loan)).is_some()
    }

    /// Moves the contents to a buffer of about `size` bytes.
    pub(crate) fn acquire(&mut self, pool: &BufferPool, size: usize) {
        // A guard is outside the bounds, so it must not be far longer than was asked for.
        if pool.class_size(size).is_none_or(|class| class / 2 <= size.max(USUAL_SIZE / 2)) {
            let mut guard: Buffer = pool.get_with_capacity(size);
            self.move_into(mem::take(&mut *guard), Origin::Guard(guard));
        } else if !self.borrow(pool, size) {
            self.allocate(size);
        }
    }

    /// Moves the contents to an allocation of their own.
    pub(crate) fn allocate(&mut self, size: usize) {
        // Not `with_capacity`: once it is shared, the least `reserve` would allocate as much again.
        let mut bytes = BytesMut::new();
        bytes.reserve(size);
        self.move_into(bytes, Origin::Own);
    }

    /// Makes sure that an empty slot has room for `size` bytes, and for the least.
    #[inline]
    pub(crate) fn hold(&mut self, pool: &BufferPool, size: usize) -> &mut Self {
        let size: usize = size.max(self.least);
        if self.is_empty() && (self.size == 0 || !self.reclaim(size)) {
            self.acquire(pool, size);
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

    /// Whether frames have the front of an empty buffer.
    pub(crate) fn is_shared(&mut self) -> bool {
        self.offset() > 0 && !self.reclaim(self.capacity() + 1)
    }

    /// Takes note if code that had the `BytesMut` has put another allocation in it, and says so.
    #[inline]
    pub(crate) fn notice_replacement(&mut self) -> bool {
        let is_replaced: bool = end_of(self) != self.end || self.capacity() > self.size;
        if is_replaced {
            if self.is_loan() {
                self.origin = Origin::Own;
            }
            (self.size, self.end, self.untouched) = (self.capacity(), end_of(self), 0);
        }
        is_replaced
    }

    /// Promises that the last `count` bytes have never been written, and will be only by
    /// [`poll_read`](Self::poll_read). Wiping them would just make their pages resident.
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
        if let Origin::Guard(mut guard) = mem::replace(&mut self.origin, Origin::Own) {
            *guard = bytes;
        }
        (self.size, self.end, self.untouched) = (0, end_of(self), 0);
    }

    /// Gives up a buffer that has no contents, unless it is for life.
    #[inline]
    pub(crate) fn release_if_empty(&mut self) {
        if self.is_empty() && self.is_permanent {
            self.keep();
        } else if self.is_empty() {
            self.release();
        }
    }

    /// For an empty buffer that is held on to while the connection waits.
    pub(crate) fn keep(&mut self) {
        self.disown();
        if self.wipes {
            self.wipe();
        }
    }

    /// Takes the buffer out of the pool's count of what is in use.
    fn disown(&mut self) {
        match mem::replace(&mut self.origin, Origin::Own) {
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
            let mut copy = BytesMut::with_capacity(self.len().max(self.least));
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

    /// Writes all of the contents. What has to wait stays where it is, since OpenSSL refuses a
    /// retry from another address.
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

    /// Wipes what no guard will, as far as no frame shares it.
    #[inline(never)]
    fn wipe(&mut self) {
        self.notice_replacement();
        self.untouched = self.untouched.min(self.spare());
        if self.untouched > 0 {
            self.disown();
        }
        if matches!(self.origin, Origin::Own) {
            self.clear();
            let _: bool = self.reclaim(self.size.max(self.capacity() + 1));
            #[cfg(feature = "zeroize")]
            {
                let touched: usize = self.capacity() - self.untouched;
                zeroize::Zeroize::zeroize(&mut self.spare_capacity_mut()[..touched]);
            }
        }
    }
}

impl Deref for Slot {
    type Target = BytesMut;

    #[inline]
    fn deref(&self) -> &BytesMut {
        &self.bytes
    }
}

impl DerefMut for Slot {
    #[inline]
    fn deref_mut(&mut self) -> &mut BytesMut {
        &mut self.bytes
    }
}

impl Drop for Slot {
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
