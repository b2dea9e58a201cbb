//! Frames from a reader.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::Stream;
use futures_sink::Sink;
use pin_project_lite::pin_project;
use tokio::io::AsyncRead;

use super::accessors::{codec_accessors, read_accessors};
use super::read_buffer::ReadBuffer;
use super::reader::Reader;
use super::{Decoder, FramedParts};
use crate::BufferPool;
use crate::io::stream::wrapper::wrapper_accessors;

pin_project! {
    /// A [`Stream`] of frames from a reader, on pooled buffers.
    ///
    /// Waiting for a frame is cancel safe. An error is followed by one `None`, after which polling
    /// reads on.
    ///
    /// ```
    /// use bpool::codec::{FramedRead, LinesCodec};
    /// use futures_util::TryStreamExt;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let lines = FramedRead::new(&b"one\ntwo"[..], LinesCodec::new(), bpool::default_pool());
    /// assert_eq!(lines.try_collect::<Vec<String>>().await?, ["one", "two"]);
    /// # Ok(())
    /// # }
    /// ```
    #[project = Projection]
    pub struct FramedRead<T, D> {
        #[pin]
        io: T,
        codec: D,
        pool: BufferPool,
        reader: Reader,
    }
}

impl<T, D> FramedRead<T, D> {
    /// Decodes `io` with `decoder`. No buffer is taken yet.
    ///
    /// `pool` is a [`BufferPool`], a [`TieredPool`](crate::TieredPool), or a reference to either.
    #[must_use]
    pub fn new(io: T, decoder: D, pool: impl Into<BufferPool>) -> Self {
        let pool: BufferPool = pool.into();
        let reader = Reader::new(ReadBuffer::new(&pool, None));
        Self { io, codec: decoder, pool, reader }
    }

    /// As [`new`](Self::new), but buffers have room for at least `capacity` bytes. The pool reuses
    /// them only if its `max_capacity` allows. Otherwise the transport keeps its own, as
    /// tokio-util's does. If that is longer than 64 KiB, and frames that you keep share it, it is
    /// filled to its end, so a read may be offered less than `capacity`.
    ///
    /// # Panics
    ///
    /// If `capacity` is above `isize::MAX`, the first use of the transport panics.
    #[must_use]
    pub fn with_capacity(io: T, decoder: D, pool: impl Into<BufferPool>, capacity: usize) -> Self {
        let pool: BufferPool = pool.into();
        let reader = Reader::new(ReadBuffer::new(&pool, Some(capacity)));
        Self { io, codec: decoder, pool, reader }
    }

    /// Takes the transport apart. A buffer that has bytes in it leaves the pool.
    #[must_use]
    pub fn into_parts(self) -> FramedParts<T, D> {
        FramedParts {
            read_buf: self.reader.buffer.bytes.into_contents(),
            ..FramedParts::new(self.io, self.codec, self.pool)
        }
    }

    /// Changes the decoder, and keeps all else.
    #[must_use]
    pub fn map_decoder<C, F: FnOnce(D) -> C>(self, map: F) -> FramedRead<T, C> {
        FramedRead { io: self.io, codec: map(self.codec), pool: self.pool, reader: self.reader }
    }

    wrapper_accessors!(io: T);
    codec_accessors!(D, decoder, decoder_mut, decoder_pin_mut);
    read_accessors!();
}

impl<T: AsyncRead, D: Decoder> Stream for FramedRead<T, D> {
    type Item = Result<D::Item, D::Error>;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this: Projection<'_, T, D> = self.project();
        this.reader.poll_next(this.io, this.codec, this.pool, cx)
    }
}

/// Passes through to the I/O object.
impl<T: Sink<I>, I, D> Sink<I> for FramedRead<T, D> {
    type Error = T::Error;

    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), T::Error>> {
        self.get_pin_mut().poll_ready(cx)
    }

    fn start_send(self: Pin<&mut Self>, item: I) -> Result<(), T::Error> {
        self.get_pin_mut().start_send(item)
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), T::Error>> {
        self.get_pin_mut().poll_flush(cx)
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), T::Error>> {
        self.get_pin_mut().poll_close(cx)
    }
}

/// Shows no contents.
impl<T: fmt::Debug, D: fmt::Debug> fmt::Debug for FramedRead<T, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FramedRead")
            .field("io", &self.io)
            .field("decoder", &self.codec)
            .field("unread", &self.read_buffer().len())
            .finish_non_exhaustive()
    }
}
