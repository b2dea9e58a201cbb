//! Where one direction of a connection keeps its buffer, while it has one.

use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::{io, mem};

use bytes::BufMut;
use tokio::io::{AsyncRead, AsyncReadExt};

use crate::pool::buffer::connections::Charge;
use crate::{Buffer, BufferPool};

/// The size of tokio's own buffers. Any connection may hold this much.
pub(crate) const USUAL_SIZE: usize = 8 * 1024;

/// A buffer is asked for by two sizes: what the connection *needs*, and what it *wants* in order to
/// go faster. One that is longer than both the need and [`USUAL_SIZE`] is charged to the pool, which
/// may refuse. That bounds what all connections together hold beyond what they would with no pool.
#[derive(Default)]
pub(crate) struct Slot {
    buffer: Option<Buffer>,
    charge: Charge,
    /// The size of the allocation, of which the capacity shows only what is left.
    size: usize,
    /// The address where the allocation ends, which changes only if it is replaced.
    end: usize,
    /// Set if the buffer is to be freed and not returned, to how much of its end needs no wiping.
    untouched: Option<usize>,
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

    /// The buffer, which is taken from the pool if there is none.
    #[inline]
    pub(crate) fn hold(&mut self, pool: &BufferPool, need: usize, want: usize) -> &mut Buffer {
        if self.buffer.is_none() {
            self.relocate(pool, need, want);
        }
        self.buffer.as_mut().expect("a buffer has just been taken")
    }

    /// Copies any contents to another buffer, and returns the present one to the pool.
    #[inline(never)]
    pub(crate) fn relocate(&mut self, pool: &BufferPool, need: usize, want: usize) {
        let need: usize = need.max(self.len());
        let class: Option<usize> = self
            .permitted_class(pool, need, want.min(pool.largest_class()).max(need))
            .or_else(|| self.permitted_class(pool, need, need));
        match class {
            Some(class) => self.move_into(pool.get_for(class)),
            None => self.relocate_exactly(pool, need),
        }
    }

    /// As [`relocate`](Self::relocate), to an allocation of its own.
    #[cold]
    pub(crate) fn relocate_exactly(&mut self, pool: &BufferPool, size: usize) {
        self.move_into(pool.get_exact(size));
        if size <= pool.largest_class() {
            self.set_disposable();
        }
    }

    /// As [`relocate`](Self::relocate), for a move that can be done without.
    pub(crate) fn try_relocate(&mut self, pool: &BufferPool, want: usize) {
        if pool.is_crowded() {
            return;
        }
        if let Some(class) = self.permitted_class(pool, 0, want.max(self.len())) {
            self.move_into(pool.get_for(class));
        }
    }

    /// Moves the contents to a buffer for `size` bytes, if that would be at most half as large.
    pub(crate) fn shrink(&mut self, pool: &BufferPool, size: usize) {
        let class: usize = pool.class_size(size).unwrap_or(size);
        // A pool may have nothing smaller. Its buffer can then stay, as long as it is charged.
        if class <= self.size / 2
            || (size <= self.size / 2 && self.permitted_class(pool, size, size).is_none())
        {
            self.relocate(pool, size, size);
        }
    }

    /// Moves the contents to the front, if nothing shares the buffer and they would not overlap.
    pub(crate) fn reclaim(&mut self) -> bool {
        let room: usize = self.size.saturating_sub(self.len());
        let reclaimed: bool =
            self.get_mut().is_some_and(|buffer| buffer.lend(|bytes| bytes.try_reclaim(room)));
        self.size = self.size.max(self.capacity());
        reclaimed
    }

    /// Whether code that was lent the buffer has put another allocation in it.
    #[inline]
    pub(crate) fn was_replaced(&self) -> bool {
        self.get().is_some_and(|buffer| end_of(buffer) != self.end || buffer.capacity() > self.size)
    }

    /// Takes note of a replaced allocation. Any of it that lies before the contents is missed.
    pub(crate) fn measure(&mut self) {
        if let Some(buffer) = &self.buffer {
            (self.size, self.end) = (buffer.capacity(), end_of(buffer));
            self.touch();
        }
    }

    /// Promises that the last `count` bytes of the allocation have not been written, and will be
    /// only by [`poll_append`](Self::poll_append). They are then not wiped, and the buffer not reused.
    pub(crate) fn set_untouched(&mut self, count: usize) {
        self.untouched = Some(count);
    }

    /// Has the buffer freed and not returned.
    pub(crate) fn set_disposable(&mut self) {
        self.untouched = Some(0);
    }

    /// Takes back the promise of [`set_untouched`](Self::set_untouched).
    pub(crate) fn touch(&mut self) {
        self.untouched = self.untouched.map(|_| 0);
    }

    /// Whether the buffer will be freed, wherever the contents go next.
    pub(crate) fn is_disposable(&self, pool: &BufferPool) -> bool {
        self.untouched.is_some() || self.size > pool.largest_class()
    }

    pub(crate) fn into_buffer(mut self) -> Option<Buffer> {
        self.buffer.take()
    }

    /// Returns the buffer. Any charge stands, for a connection that will need as much again.
    #[inline]
    pub(crate) fn return_buffer(&mut self) {
        self.size = 0;
        if let (Some(buffer), Some(untouched)) = (self.buffer.take(), self.untouched.take()) {
            buffer.discard_sparing(untouched);
        }
    }

    #[inline]
    pub(crate) fn release(&mut self) {
        self.return_buffer();
        self.charge.clear();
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
        let untouched: Option<usize> = self.untouched.as_mut().map(mem::take);
        let buffer: &mut Buffer = self.get_mut().expect("room is made before a read");
        let read: Poll<io::Result<usize>> =
            pin!(reader.read_buf(&mut buffer.limit(limit))).poll(cx);
        self.untouched = untouched.map(|count| count.min(self.spare()));
        read
    }

    #[inline]
    fn move_into(&mut self, mut next: Buffer) {
        if let Some(present) = &self.buffer {
            next.extend_from_slice(present);
            self.return_buffer();
        }
        (self.size, self.end) = (next.capacity(), end_of(&next));
        self.buffer = Some(next);
    }

    /// The pool's size class for `want`, if it has one that this connection may hold.
    #[inline]
    fn permitted_class(&mut self, pool: &BufferPool, need: usize, want: usize) -> Option<usize> {
        let class: usize = pool.class_size(want)?;
        if class <= need.max(USUAL_SIZE) {
            return Some(class);
        }
        (!pool.is_crowded() && self.charge.set(pool, class)).then_some(class)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.return_buffer();
    }
}

#[inline]
fn end_of(buffer: &Buffer) -> usize {
    buffer.as_ptr().addr().wrapping_add(buffer.capacity())
}
