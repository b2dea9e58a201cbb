//! Where one direction of a connection keeps its buffer, while it has one.

use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::{io, mem};

use bytes::BytesMut;
use tokio::io::{AsyncRead, AsyncReadExt};

use super::USUAL_SIZE;
use crate::{Buffer, BufferPool};

/// A buffer is asked for by two sizes: what the connection *needs*, and what it *wants* in order to
/// go faster. The pool charges for one that is longer than [`USUAL_SIZE`], and may refuse. A need
/// that the pool does not meet gets a *private* allocation, which is freed after use.
#[derive(Default)]
pub(crate) struct Slot {
    buffer: Option<Buffer>,
    origin: Origin,
    /// An empty view of a charged buffer, by which it can be returned even if it is replaced.
    anchor: Option<BytesMut>,
    /// The size of the allocation, of which the capacity shows only what is left.
    size: usize,
    /// The address where the allocation ends, which changes only if it is replaced.
    end: usize,
}

#[derive(Clone, Copy, Default)]
enum Origin {
    #[default]
    Pooled,
    /// Pooled, and charged this much.
    Charged(usize),
    /// So many bytes at its end have never been written, and need no wiping.
    Private { untouched: usize },
}

impl Slot {
    #[inline]
    pub(crate) fn get(&self) -> Option<&Buffer> {
        self.buffer.as_ref()
    }

    #[inline]
    pub(crate) fn get_mut(&mut self) -> Option<&mut Buffer> {
        self.buffer.as_mut()
    }

    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        self.get().map_or(&[], |buffer| buffer)
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.bytes().len()
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub(crate) fn capacity(&self) -> usize {
        self.get().map_or(0, |buffer| buffer.capacity())
    }

    /// The room after the contents.
    #[inline]
    pub(crate) fn spare(&self) -> usize {
        self.capacity() - self.len()
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.size
    }

    /// How much of the allocation lies before the contents.
    #[inline]
    pub(crate) fn offset(&self) -> usize {
        self.size.saturating_sub(self.capacity())
    }

    #[inline]
    pub(crate) fn is_private(&self) -> bool {
        matches!(self.origin, Origin::Private { .. })
    }

    #[inline]
    pub(crate) fn is_charged(&self) -> bool {
        matches!(self.origin, Origin::Charged(_))
    }

    /// The buffer, which is taken from the pool if there is none.
    #[inline]
    pub(crate) fn hold(&mut self, pool: &BufferPool, need: usize, want: usize) -> &mut Buffer {
        if self.buffer.is_none() {
            self.take(pool, need, want);
        }
        self.held()
    }

    #[inline]
    pub(crate) fn held(&mut self) -> &mut Buffer {
        self.buffer.as_mut().expect("a buffer has been taken")
    }

    /// Copies any contents to another buffer, and gives up the present one.
    #[inline(never)]
    pub(crate) fn relocate(&mut self, pool: &BufferPool, need: usize, want: usize) {
        let (need, want): (usize, usize) = (need.max(self.len()), want.min(pool.largest_class()));
        if !(want > need && self.try_relocate(pool, want) || self.try_relocate(pool, need)) {
            self.relocate_privately(pool, need);
        }
    }

    /// As [`relocate`](Self::relocate), for a move that can be done without. Says whether it was
    /// made.
    #[inline(never)]
    pub(crate) fn try_relocate(&mut self, pool: &BufferPool, want: usize) -> bool {
        let Some((buffer, charge)) = pool.lend(want.max(self.len())) else { return false };
        self.move_into(buffer, if charge > 0 { Origin::Charged(charge) } else { Origin::Pooled });
        true
    }

    /// As [`relocate`](Self::relocate), to a private allocation of exactly `size` bytes.
    #[cold]
    pub(crate) fn relocate_privately(&mut self, pool: &BufferPool, size: usize) {
        self.move_into(pool.allocate_exactly(size), Origin::Private { untouched: 0 });
    }

    /// Moves the contents to a buffer for `size` bytes, if that would be at most half as large.
    pub(crate) fn shrink(&mut self, pool: &BufferPool, size: usize) {
        // A pool may have nothing smaller. One of its buffers can then stay, since it is charged.
        let class: Option<usize> = pool.class_size(size).filter(|_| !self.is_private());
        if class.unwrap_or(size) <= self.size / 2 {
            self.relocate(pool, size, size);
        }
    }

    /// Moves the contents to the front, if nothing shares the buffer and they would not overlap.
    pub(crate) fn reclaim(&mut self) -> bool {
        self.anchor = None;
        let room: usize = self.size.saturating_sub(self.len());
        let reclaimed: bool = BytesMut::try_reclaim(self.held(), room);
        self.size = self.size.max(self.capacity());
        self.set_untouched(0);
        reclaimed
    }

    /// Makes sure that a long buffer gets back to the pool. A decoder's `reserve` would leave it to
    /// the frames that were split off it, where one that is kept would pin it outside the bounds.
    #[inline]
    pub(crate) fn anchor(&mut self) {
        if self.is_charged() && self.anchor.is_none() && self.offset() > 0 {
            let bytes: &mut BytesMut = self.held();
            self.anchor = Some(bytes.split_off(bytes.capacity()));
        }
    }

    /// Whether code that was lent the buffer has put another allocation in it.
    #[inline]
    pub(crate) fn was_replaced(&self) -> bool {
        self.get().is_some_and(|buffer| end_of(buffer) != self.end || buffer.capacity() > self.size)
    }

    /// Takes note of a replaced allocation. Any of it that lies before the contents is missed.
    pub(crate) fn adopt_replacement(&mut self, pool: &BufferPool) {
        let anchor: Option<BytesMut> = self.anchor.take();
        self.refund();
        if let Some(anchor) = anchor {
            self.held().return_original(anchor, pool);
        }
        (self.size, self.end) = (self.capacity(), end_of(self.held()));
        // Other sizes would pile up in classes that no connection asks for.
        if self.size != USUAL_SIZE {
            self.origin = Origin::Private { untouched: 0 };
        }
    }

    /// Promises that the last `count` bytes of a private allocation have never been written, and
    /// will be only by [`poll_append`](Self::poll_append).
    #[inline]
    pub(crate) fn set_untouched(&mut self, count: usize) -> usize {
        match &mut self.origin {
            Origin::Private { untouched } => mem::replace(untouched, count),
            Origin::Pooled | Origin::Charged(_) => 0,
        }
    }

    pub(crate) fn into_buffer(mut self) -> Option<Buffer> {
        self.refund();
        self.buffer.take()
    }

    /// Gives up the buffer, with any contents.
    #[inline]
    pub(crate) fn release(&mut self) {
        if !matches!(self.origin, Origin::Pooled) {
            self.settle();
        }
        self.size = 0;
        if let Some(buffer) = self.buffer.take() {
            buffer.give_back();
        }
    }

    #[inline]
    pub(crate) fn release_if_empty(&mut self) {
        if self.is_empty() {
            self.release();
        }
    }

    /// Appends at most `limit` bytes. A buffer must be held, with room for at least one.
    #[inline]
    pub(crate) fn poll_append<R: AsyncRead + ?Sized>(
        &mut self,
        mut reader: Pin<&mut R>,
        cx: &mut Context<'_>,
        limit: usize,
    ) -> Poll<io::Result<usize>> {
        // None of it is untouched meanwhile, in case the reader panics.
        let untouched: usize = self.set_untouched(0);
        let read: Poll<io::Result<usize>> =
            pin!(reader.read_buf(&mut self.held().room(limit))).poll(cx);
        if untouched > 0 {
            self.set_untouched(untouched.min(self.spare()));
        }
        read
    }

    /// As [`relocate`](Self::relocate), but quicker for the size that is nearly always asked for.
    #[inline(always)]
    fn take(&mut self, pool: &BufferPool, need: usize, want: usize) {
        let is_usual: bool = need == USUAL_SIZE && want <= need;
        match if is_usual { pool.lend_quickly() } else { None } {
            Some(buffer) => self.move_into(buffer, Origin::Pooled),
            None => self.relocate(pool, need, want),
        }
    }

    #[inline(always)]
    fn move_into(&mut self, mut next: Buffer, origin: Origin) {
        if self.buffer.is_some() {
            next = self.empty_into(next);
        }
        (self.origin, self.size, self.end) = (origin, next.capacity(), end_of(&next));
        // There is no buffer now, and assigning would inline a destructor.
        mem::forget(self.buffer.replace(next));
    }

    #[inline(never)]
    fn empty_into(&mut self, mut next: Buffer) -> Buffer {
        next.extend_from_slice(self.bytes());
        self.release();
        next
    }

    /// Frees a private buffer, or ends the charge for a pooled one.
    #[inline(never)]
    fn settle(&mut self) {
        if let Origin::Private { untouched } = self.origin {
            self.buffer.take().into_iter().for_each(|buffer| buffer.discard_sparing(untouched));
        }
        self.refund();
    }

    fn refund(&mut self) {
        if let Origin::Charged(charge) = mem::take(&mut self.origin) {
            self.anchor = None;
            self.held().refund(charge);
        }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.release();
    }
}

#[inline]
fn end_of(buffer: &Buffer) -> usize {
    buffer.as_ptr().addr().wrapping_add(buffer.capacity())
}
