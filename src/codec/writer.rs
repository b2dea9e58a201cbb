//! Encoding into a buffer, and writing that out.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::BytesMut;
use tokio::io::AsyncWrite;

use super::Encoder;
use super::peak::Peak;
use crate::BufferPool;
use crate::io::stream::buffer::StreamBuffer;
use crate::io::stream::tuning::USUAL_SIZE;

pub(super) struct Writer {
    pub(super) bytes: StreamBuffer,
    /// With this many bytes unwritten, `poll_ready` flushes.
    pub(super) boundary: usize,
    /// How much was waiting at recent flushes. A buffer of that size spares the encoder's `reserve`
    /// from allocating, and tokio-util would have kept one as long.
    batches: Peak,
}

impl Writer {
    pub(super) fn new(pool: &BufferPool, chosen: Option<usize>) -> Self {
        let boundary: usize = chosen.unwrap_or(USUAL_SIZE);
        Self { bytes: StreamBuffer::new(pool, chosen), boundary, batches: Peak::new(pool) }
    }

    pub(super) fn holding(bytes: &[u8], pool: &BufferPool) -> Self {
        let mut this = Self::new(pool, None);
        if !bytes.is_empty() {
            this.bytes.prepare(pool, bytes.len()).extend_from_slice(bytes);
        }
        this
    }

    pub(super) fn with_default_boundary(self) -> Self {
        Self { boundary: USUAL_SIZE, ..self }
    }

    /// The buffer to encode into. If it is empty, it is given room for a typical batch.
    #[inline]
    pub(super) fn prepare(&mut self, pool: &BufferPool) -> &mut BytesMut {
        if self.bytes.is_empty() {
            self.bytes.prepare(pool, self.batches.room());
        }
        &mut self.bytes
    }

    /// Flushes if the boundary has been reached. The emptied buffer is kept, since the caller is
    /// about to encode a frame.
    #[inline]
    pub(super) fn poll_ready<T: AsyncWrite>(
        &mut self,
        io: Pin<&mut T>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        if self.bytes.len() < self.boundary {
            return Poll::Ready(Ok(()));
        }
        let flushed: Poll<io::Result<()>> = self.poll_write_and_flush(io, cx);
        if !matches!(flushed, Poll::Ready(Ok(()))) {
            self.bytes.release_if_empty();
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
        let encoded: Result<(), E::Error> = encoder.encode(item, self.prepare(pool));
        self.bytes.release_if_empty();
        encoded
    }

    #[inline]
    pub(super) fn poll_flush<T: AsyncWrite>(
        &mut self,
        io: Pin<&mut T>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        let flushed: Poll<io::Result<()>> = self.poll_write_and_flush(io, cx);
        self.bytes.release_if_empty();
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
        if !self.bytes.is_empty() {
            self.bytes.notice_replacement();
            let batch: usize = self.bytes.offset() + self.bytes.len();
            ready!(self.bytes.poll_write(io.as_mut(), cx))?;
            self.batches.record(batch);
        }
        io.poll_flush(cx)
    }
}
