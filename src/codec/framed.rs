//! Frames in both directions.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::Stream;
use futures_sink::Sink;
use pin_project_lite::pin_project;
use tokio::io::{AsyncRead, AsyncWrite};

use super::accessors::{codec_accessors, read_accessors, write_accessors};
use super::read_buffer::ReadBuffer;
use super::reader::Reader;
use super::writer::Writer;
use super::{Decoder, Encoder, FramedParts};
use crate::BufferPool;
use crate::io::stream::wrapper::wrapper_accessors;

pin_project! {
    /// A [`Stream`] and a [`Sink`] of frames over one I/O object, on pooled buffers.
    ///
    /// Waiting for a frame is cancel safe. An error is followed by one `None`, after which polling
    /// reads on. Dropping it loses unflushed frames.
    ///
    /// ```
    /// use bpool::codec::{Framed, LinesCodec};
    /// use futures_util::{SinkExt, StreamExt};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let pool = bpool::BufferPool::new(64);
    /// let (near, far) = tokio::io::duplex(1024);
    /// let mut client = Framed::new(near, LinesCodec::new(), pool.clone());
    /// let mut server = Framed::new(far, LinesCodec::new(), pool);
    ///
    /// client.send("ping").await?;
    /// let request = server.next().await.ok_or("closed")??;
    /// server.send(request.replace('i', "o")).await?;
    /// assert_eq!(client.next().await.ok_or("closed")??, "pong");
    /// # Ok(())
    /// # }
    /// ```
    #[project = Projection]
    pub struct Framed<T, U> {
        #[pin]
        io: T,
        codec: U,
        pool: BufferPool,
        reader: Reader,
        writer: Writer,
    }
}

impl<T, U> Framed<T, U> {
    /// Frames `io` with `codec`. No buffer is taken yet.
    ///
    /// `pool` is a [`BufferPool`], a [`TieredPool`](crate::TieredPool), or a reference to either.
    #[must_use]
    pub fn new(io: T, codec: U, pool: impl Into<BufferPool>) -> Self {
        let pool: BufferPool = pool.into();
        let reader = Reader::new(ReadBuffer::new(&pool, None));
        Self { io, codec, writer: Writer::new(&pool, None), pool, reader }
    }

    /// As [`new`](Self::new), but buffers have room for at least `capacity` bytes, which is also
    /// the back-pressure boundary. The pool reuses them only if its `max_capacity` allows.
    /// Otherwise the transport keeps its own, as [`FramedRead`](super::FramedRead::with_capacity)
    /// describes.
    ///
    /// # Panics
    ///
    /// If `capacity` is above `isize::MAX`, the first use of the transport panics.
    #[must_use]
    pub fn with_capacity(io: T, codec: U, pool: impl Into<BufferPool>, capacity: usize) -> Self {
        let pool: BufferPool = pool.into();
        let reader = Reader::new(ReadBuffer::new(&pool, Some(capacity)));
        Self { io, codec, writer: Writer::new(&pool, Some(capacity)), pool, reader }
    }

    /// Puts a transport together. Buffered bytes are copied to pooled buffers, and come before
    /// any others. Room that was reserved in `read_buf` is offered to the first read.
    #[must_use]
    pub fn from_parts(parts: FramedParts<T, U>) -> Self {
        let FramedParts { io, codec, read_buf, write_buf, pool } = parts;
        let reader = Reader::new(ReadBuffer::holding(&read_buf, &pool));
        let writer = Writer::holding(&write_buf, &pool);
        Self { io, codec, pool, reader, writer }
    }

    /// Takes the transport apart. A buffer that has bytes in it leaves the pool.
    #[must_use]
    pub fn into_parts(self) -> FramedParts<T, U> {
        FramedParts {
            read_buf: self.reader.buffer.bytes.into_contents(),
            write_buf: self.writer.bytes.into_contents(),
            ..FramedParts::new(self.io, self.codec, self.pool)
        }
    }

    /// Changes the codec, and keeps the buffered bytes. All else starts afresh, as after
    /// [`from_parts`](Self::from_parts): the back-pressure boundary is the default again.
    #[must_use]
    pub fn map_codec<C, F: FnOnce(U) -> C>(self, map: F) -> Framed<T, C> {
        Framed {
            io: self.io,
            codec: map(self.codec),
            pool: self.pool,
            reader: Reader::new(self.reader.buffer),
            writer: self.writer.with_default_boundary(),
        }
    }

    wrapper_accessors!(io: T);
    codec_accessors!(U, codec, codec_mut, codec_pin_mut);
    read_accessors!();
    write_accessors!();
}

impl<T: AsyncRead, U: Decoder> Stream for Framed<T, U> {
    type Item = Result<U::Item, U::Error>;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this: Projection<'_, T, U> = self.project();
        this.reader.poll_next(this.io, this.codec, this.pool, cx)
    }
}

impl<T: AsyncWrite, I, U: Encoder<I>> Sink<I> for Framed<T, U> {
    type Error = U::Error;

    #[inline]
    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), U::Error>> {
        let this: Projection<'_, T, U> = self.project();
        this.writer.poll_ready(this.io, cx).map_err(Into::into)
    }

    #[inline]
    fn start_send(self: Pin<&mut Self>, item: I) -> Result<(), U::Error> {
        let this: Projection<'_, T, U> = self.project();
        this.writer.encode(item, this.codec, this.pool)
    }

    #[inline]
    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), U::Error>> {
        let this: Projection<'_, T, U> = self.project();
        this.writer.poll_flush(this.io, cx).map_err(Into::into)
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), U::Error>> {
        let this: Projection<'_, T, U> = self.project();
        this.writer.poll_close(this.io, cx).map_err(Into::into)
    }
}

/// Shows no contents.
impl<T: fmt::Debug, U: fmt::Debug> fmt::Debug for Framed<T, U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Framed")
            .field("io", &self.io)
            .field("codec", &self.codec)
            .field("unread", &self.read_buffer().len())
            .field("unwritten", &self.write_buffer().len())
            .finish_non_exhaustive()
    }
}
