//! Encoding into a buffer, and writing that out.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Buf;
use tokio::io::AsyncWrite;

use super::Encoder;
use super::slot::{DEFAULT_CAPACITY, Slot, is_empty_or_large};
use crate::{Buffer, BufferPool};

pub(super) struct Writer {
    pub(super) slot: Slot,
    pub(super) boundary: usize,
}

impl Writer {
    pub(super) fn new(slot: Slot) -> Self {
        Self { slot, boundary: DEFAULT_CAPACITY }
    }

    pub(super) fn with_capacity(capacity: usize) -> Self {
        Self { slot: Slot::new(Some(capacity)), boundary: capacity }
    }

    #[inline]
    pub(super) fn poll_ready<T: AsyncWrite>(
        &mut self,
        io: Pin<&mut T>,
        pool: &BufferPool,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        if self.slot.len() < self.boundary {
            return Poll::Ready(Ok(()));
        }
        self.poll_make_room(io, pool, cx)
    }

    #[inline(never)]
    fn poll_make_room<T: AsyncWrite>(
        &mut self,
        io: Pin<&mut T>,
        pool: &BufferPool,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        let flushed: Poll<io::Result<()>> = self.poll_write_out(io, cx);
        // A frame is about to follow, so hold on to a buffer that the pool would free.
        let reused_at_once: bool = matches!(flushed, Poll::Ready(Ok(())))
            && self.slot.held().is_some_and(|buffer| buffer.size() > pool.max_capacity());
        if !reused_at_once {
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
        let buffer: &mut Buffer = self.slot.hold(pool, || 0);
        let encoded: Result<(), E::Error> = buffer.lend(|bytes| encoder.encode(item, bytes));
        if is_empty_or_large(buffer) {
            self.slot.release_if_empty();
            self.slot.shrink(pool, 4, 0);
        }
        encoded
    }

    #[inline]
    pub(super) fn poll_flush<T: AsyncWrite>(
        &mut self,
        io: Pin<&mut T>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        let flushed: Poll<io::Result<()>> = self.poll_write_out(io, cx);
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

    fn poll_write_out<T: AsyncWrite>(
        &mut self,
        mut io: Pin<&mut T>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        while let Some(buffer) = self.slot.held().filter(|buffer| !buffer.is_empty()) {
            match ready!(io.as_mut().poll_write(cx, buffer))? {
                0 => return Poll::Ready(Err(write_zero())),
                // Unlike advancing, this leaves the pool nothing to measure.
                count if count == buffer.len() => buffer.clear(),
                count => buffer.advance(count),
            }
        }
        io.poll_flush(cx)
    }
}

#[cold]
fn write_zero() -> io::Error {
    io::Error::new(io::ErrorKind::WriteZero, "the transport accepted none of a frame's bytes")
}
