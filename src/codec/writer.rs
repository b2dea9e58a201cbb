//! Encoding into a buffer, and writing that out.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::BytesMut;
use tokio::io::AsyncWrite;

use super::Encoder;
use super::peak::Peak;
use crate::BufferPool;
use crate::io::stream::slot::Slot;
use crate::io::stream::tuning::USUAL_SIZE;

pub(super) struct Writer {
    pub(super) slot: Slot,
    pub(super) boundary: usize,
    /// How much was waiting at recent flushes. A buffer of that size spares the encoder's `reserve`
    /// from allocating, and tokio-util would have kept one as long.
    batches: Peak,
}

impl Writer {
    pub(super) fn new(pool: &BufferPool, chosen: Option<usize>) -> Self {
        let boundary: usize = chosen.unwrap_or(USUAL_SIZE);
        Self { slot: Slot::new(pool, chosen), boundary, batches: Peak::new(pool) }
    }

    pub(super) fn holding(bytes: &[u8], pool: &BufferPool) -> Self {
        let mut this = Self::new(pool, None);
        if !bytes.is_empty() {
            this.slot.hold(pool, bytes.len()).extend_from_slice(bytes);
        }
        this
    }

    pub(super) fn with_default_boundary(self) -> Self {
        Self { boundary: USUAL_SIZE, ..self }
    }

    #[inline]
    pub(super) fn hold(&mut self, pool: &BufferPool) -> &mut BytesMut {
        if self.slot.is_empty() {
            self.slot.hold(pool, self.batches.room());
        }
        &mut self.slot
    }

    /// A frame is about to follow, so the buffer is kept for it.
    #[inline]
    pub(super) fn poll_ready<T: AsyncWrite>(
        &mut self,
        io: Pin<&mut T>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        if self.slot.len() < self.boundary {
            return Poll::Ready(Ok(()));
        }
        let flushed: Poll<io::Result<()>> = self.poll_write_and_flush(io, cx);
        if !matches!(flushed, Poll::Ready(Ok(()))) {
            self.slot.release_if_empty();
        }
        flushed
    }

    #[inline]
    pub(super) fn encode<I, E: Encoder<I>>(
        &mut self,
        item: I,
        encoder: &mut E,
        pool: &BufferPool,
    ) -> Result<(), E::Error> {
        let encoded: Result<(), E::Error> = encoder.encode(item, self.hold(pool));
        self.slot.release_if_empty();
        encoded
    }

    #[inline]
    pub(super) fn poll_flush<T: AsyncWrite>(
        &mut self,
        io: Pin<&mut T>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        let flushed: Poll<io::Result<()>> = self.poll_write_and_flush(io, cx);
        self.slot.release_if_empty();
        flushed
    }

    pub(super) fn poll_close<T: AsyncWrite>(
        &mut self,
        mut io: Pin<&mut T>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        ready!(self.poll_flush(io.as_mut(), cx))?;
        io.poll_shutdown(cx)
    }

    fn poll_write_and_flush<T: AsyncWrite>(
        &mut self,
        mut io: Pin<&mut T>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        if !self.slot.is_empty() {
            self.slot.notice_replacement();
            let batch: usize = self.slot.offset() + self.slot.len();
            ready!(self.slot.poll_write(io.as_mut(), cx))?;
            self.batches.record(batch);
        }
        io.poll_flush(cx)
    }
}
