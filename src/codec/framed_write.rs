//! Frames to a writer.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::Stream;
use futures_sink::Sink;
use pin_project_lite::pin_project;
use tokio::io::AsyncWrite;

use super::accessors::{codec_accessors, write_accessors};
use super::writer::Writer;
use super::{Encoder, FramedParts};
use crate::BufferPool;
use crate::io::stream::wrapper::wrapper_accessors;

pin_project! {
    /// A [`Sink`] of frames to a writer, on pooled buffers. Dropping it loses unflushed frames.
    ///
    /// ```
    /// use bpool::codec::{FramedWrite, LinesCodec};
    /// use futures_util::SinkExt;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let mut lines = FramedWrite::new(Vec::new(), LinesCodec::new(), bpool::default_pool());
    /// lines.feed("one").await?;
    /// lines.send("two").await?;
    /// assert_eq!(lines.get_ref(), b"one\ntwo\n");
    /// # Ok(())
    /// # }
    /// ```
    #[project = Projection]
    pub struct FramedWrite<T, E> {
        #[pin]
        io: T,
        codec: E,
        pool: BufferPool,
        writer: Writer,
    }
}

impl<T, E> FramedWrite<T, E> {
    /// Encodes to `io` with `encoder`. No buffer is taken yet.
    ///
    /// `pool` is a [`BufferPool`], a [`TieredPool`](crate::TieredPool), or a reference to either.
    #[must_use]
    pub fn new(io: T, encoder: E, pool: impl Into<BufferPool>) -> Self {
        let pool: BufferPool = pool.into();
        Self { io, codec: encoder, writer: Writer::new(&pool, None), pool }
    }

    /// As [`new`](Self::new), but buffers have room for at least `capacity` bytes, which is also
    /// the back-pressure boundary. The pool reuses them only if its `max_capacity` allows.
    /// Otherwise the transport keeps its own, as tokio-util's does.
    ///
    /// # Panics
    ///
    /// If `capacity` is above `isize::MAX`, the first use of the transport panics.
    #[must_use]
    pub fn with_capacity(io: T, encoder: E, pool: impl Into<BufferPool>, capacity: usize) -> Self {
        let pool: BufferPool = pool.into();
        Self { io, codec: encoder, writer: Writer::new(&pool, Some(capacity)), pool }
    }

    /// Takes the transport apart. A buffer that has bytes in it leaves the pool.
    #[must_use]
    pub fn into_parts(self) -> FramedParts<T, E> {
        FramedParts {
            write_buf: self.writer.bytes.into_contents(),
            ..FramedParts::new(self.io, self.codec, self.pool)
        }
    }

    /// Changes the encoder, and keeps all else.
    #[must_use]
    pub fn map_encoder<C, F: FnOnce(E) -> C>(self, map: F) -> FramedWrite<T, C> {
        FramedWrite { io: self.io, codec: map(self.codec), pool: self.pool, writer: self.writer }
    }

    wrapper_accessors!(io: T);
    codec_accessors!(E, encoder, encoder_mut, encoder_pin_mut);
    write_accessors!();
}

impl<T: AsyncWrite, I, E: Encoder<I>> Sink<I> for FramedWrite<T, E> {
    type Error = E::Error;

    #[inline]
    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), E::Error>> {
        let this: Projection<'_, T, E> = self.project();
        this.writer.poll_ready(this.io, cx).map_err(Into::into)
    }

    #[inline]
    fn start_send(self: Pin<&mut Self>, item: I) -> Result<(), E::Error> {
        let this: Projection<'_, T, E> = self.project();
        this.writer.encode(item, this.codec, this.pool)
    }

    #[inline]
    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), E::Error>> {
        let this: Projection<'_, T, E> = self.project();
        this.writer.poll_flush(this.io, cx).map_err(Into::into)
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), E::Error>> {
        let this: Projection<'_, T, E> = self.project();
        this.writer.poll_close(this.io, cx).map_err(Into::into)
    }
}

/// Passes through to the I/O object.
impl<T: Stream, E> Stream for FramedWrite<T, E> {
    type Item = T::Item;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T::Item>> {
        self.get_pin_mut().poll_next(cx)
    }
}

/// Shows no contents.
impl<T: fmt::Debug, E: fmt::Debug> fmt::Debug for FramedWrite<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FramedWrite")
            .field("io", &self.io)
            .field("encoder", &self.codec)
            .field("unwritten", &self.write_buffer().len())
            .finish_non_exhaustive()
    }
}
