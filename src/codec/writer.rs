//! Encoding into a buffer, and writing that out.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use tokio::io::AsyncWrite;

use super::lengths::{HEADER_ROOM, LARGE, Lengths};
use super::room::base_size;
use super::{Encoder, parts};
use crate::io::stream::slot::Slot;
use crate::io::stream::{USUAL_SIZE, write_zero};
use crate::{Buffer, BufferPool};

pub(super) struct Writer {
    pub(super) slot: Slot,
    pub(super) boundary: usize,
    /// The smallest buffer to encode into.
    least_size: usize,
    /// Sinks a little with each batch.
    longest_frame: usize,
    /// How much was waiting at recent flushes. A buffer of that size spares the encoder's `reserve`
    /// from allocating.
    batches: Lengths,
}

impl Writer {
    pub(super) fn new(pool: &BufferPool, chosen: Option<usize>) -> Self {
        let base: usize = base_size(pool, chosen);
        Self {
            slot: Slot::default(),
            boundary: chosen.unwrap_or(USUAL_SIZE),
            least_size: if chosen.is_some() { base } else { base.min(USUAL_SIZE) },
            longest_frame: 0,
            batches: Lengths::default(),
        }
    }

    pub(super) fn holding(bytes: &[u8], pool: &BufferPool) -> Self {
        let mut this = Self::new(pool, None);
        if !bytes.is_empty() {
            this.slot.hold(pool, this.least_size.max(bytes.len()), 0).extend_from_slice(bytes);
        }
        this
    }

    pub(super) fn with_default_boundary(self) -> Self {
        Self { boundary: USUAL_SIZE, ..self }
    }

    pub(super) fn into_contents(self) -> BytesMut {
        parts::detach(self.slot)
    }

    #[inline]
    pub(super) fn hold(&mut self, pool: &BufferPool) -> &mut Buffer {
        if self.slot.get().is_none() {
            self.take_buffer(pool);
        }
        self.slot.held()
    }

    #[inline]
    pub(super) fn poll_ready<T: AsyncWrite>(
        &mut self,
        io: Pin<&mut T>,
        pool: &BufferPool,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        let len: usize = self.slot.len();
        if len >= self.boundary {
            self.poll_make_room(io, pool, cx)
        } else if len > 0 && self.slot.spare() < self.frame_room() {
            Poll::Ready(self.write_early(io, pool, cx))
        } else {
            Poll::Ready(Ok(()))
        }
    }

    #[inline]
    pub(super) fn encode<I, E: Encoder<I>>(
        &mut self,
        item: I,
        encoder: &mut E,
        pool: &BufferPool,
    ) -> Result<(), E::Error> {
        let buffer: &mut BytesMut = self.hold(pool);
        let before: usize = buffer.len();
        let encoded: Result<(), E::Error> = encoder.encode(item, buffer);
        let (len, capacity): (usize, usize) = (buffer.len(), buffer.capacity());
        self.longest_frame = self.longest_frame.max(len.saturating_sub(before));
        if len == 0 || capacity.max(self.slot.size()) > LARGE {
            self.tidy(pool);
        }
        encoded
    }

    #[inline]
    pub(super) fn poll_flush<T: AsyncWrite>(
        &mut self,
        io: Pin<&mut T>,
        pool: &BufferPool,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        let flushed: Poll<io::Result<()>> = self.poll_write_and_flush(io, pool, cx);
        self.slot.release_if_empty();
        flushed
    }

    pub(super) fn poll_close<T: AsyncWrite>(
        &mut self,
        mut io: Pin<&mut T>,
        pool: &BufferPool,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        ready!(self.poll_flush(io.as_mut(), pool, cx))?;
        io.poll_shutdown(cx)
    }

    #[inline]
    fn take_buffer(&mut self, pool: &BufferPool) {
        // A large buffer that is hardly used costs nothing, unless it has to be wiped.
        let longest: Option<usize> = self.batches.longest().pooled(pool).filter(|_| !pool.wipes());
        self.slot.hold(pool, self.least_size, longest.unwrap_or(self.batches.expected()));
        self.longest_frame -= self.longest_frame / 16;
    }

    /// Room that the next frame is unlikely to exceed.
    #[inline]
    fn frame_room(&self) -> usize {
        self.longest_frame + self.longest_frame / 4 + HEADER_ROOM
    }

    #[inline(never)]
    fn poll_make_room<T: AsyncWrite>(
        &mut self,
        io: Pin<&mut T>,
        pool: &BufferPool,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        let flushed: Poll<io::Result<()>> = self.poll_write_and_flush(io, pool, cx);
        // A frame is about to follow, so hold on to a buffer that the pool would free.
        if !(matches!(flushed, Poll::Ready(Ok(()))) && self.slot.is_private()) {
            self.slot.release_if_empty();
        }
        flushed
    }

    /// If the pool's largest buffer ends at the boundary, the frame that crosses it would have to
    /// allocate. So a buffer that is nearly full of short frames is written if the stream is ready
    /// for it. The caller never waits for that, which leaves back-pressure where it was.
    #[inline(never)]
    fn write_early<T: AsyncWrite>(
        &mut self,
        io: Pin<&mut T>,
        pool: &BufferPool,
        cx: &mut Context<'_>,
    ) -> io::Result<()> {
        let largest: usize = pool.largest_class();
        let is_nearly_due: bool = self.slot.len() >= self.boundary - self.boundary / 3;
        let is_nearly_full: bool =
            self.slot.len() + self.frame_room() > largest && self.slot.capacity() <= largest;
        if is_nearly_due && is_nearly_full && self.frame_room() <= largest / 3 {
            let _: Poll<()> = self.poll_write_out(io, pool, cx)?;
            self.slot.release_if_empty();
        }
        Ok(())
    }

    /// Gives up a buffer that is empty, or that is too large for both the pool and its contents.
    #[inline(never)]
    fn tidy(&mut self, pool: &BufferPool) {
        self.notice_growth(pool);
        self.slot.release_if_empty();
        if self.slot.is_private() {
            self.shrink(pool);
        }
    }

    fn shrink(&mut self, pool: &BufferPool) {
        let size: usize = (2 * self.slot.len()).max(self.least_size);
        if self.slot.size() > LARGE {
            self.slot.shrink(pool, size);
        }
    }

    #[inline]
    fn notice_growth(&mut self, pool: &BufferPool) {
        if self.slot.was_replaced() {
            self.slot.adopt_replacement(pool);
        }
    }

    #[inline]
    fn poll_write_and_flush<T: AsyncWrite>(
        &mut self,
        mut io: Pin<&mut T>,
        pool: &BufferPool,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        if self.poll_write_out(io.as_mut(), pool, cx)?.is_ready() {
            return io.poll_flush(cx);
        }
        // The peer may take its time over the last few bytes.
        if self.slot.len() <= USUAL_SIZE / 2 {
            self.shrink(pool);
        }
        Poll::Pending
    }

    #[inline]
    fn poll_write_out<T: AsyncWrite>(
        &mut self,
        mut io: Pin<&mut T>,
        pool: &BufferPool,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        self.notice_growth(pool);
        if self.slot.offset() == 0 && !self.slot.is_empty() {
            self.batches.record(self.slot.len(), pool);
        }
        while let Some(buffer) = self.slot.get_mut().filter(|buffer| !buffer.is_empty()) {
            match ready!(io.as_mut().poll_write(cx, buffer))? {
                0 => return Poll::Ready(Err(write_zero())),
                count if count == buffer.len() => buffer.clear(),
                count => buffer.advance(count),
            }
        }
        Poll::Ready(Ok(()))
    }
}
