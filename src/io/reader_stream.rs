//! The bytes of a reader, as a stream.

use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::{fmt, io};

use bytes::{BufMut, Bytes};
use futures_core::Stream;
use pin_project_lite::pin_project;
use tokio::io::{AsyncRead, AsyncReadExt};

use super::ending::Ending;
use super::piece_buffer::PieceBuffer;
use crate::BufferPool;

pin_project! {
    /// A [`Stream`] of the bytes of an [`AsyncRead`], in place of tokio-util's type of this name.
    ///
    /// Reads grow to 64 KiB while they come back full. Their buffers count against the pool's
    /// bounds until the chunks are dropped, and none is held between polls. When the pool has no
    /// room, the stream reads as tokio-util's does, into a small buffer of its own. On a pool that
    /// wipes, reads do not grow.
    ///
    /// No chunk is empty. The stream ends, and drops the reader, at the end of input or after an
    /// error. On a tokio runtime it is pending for a moment between its chunks and an error, so that
    /// a server sends them before it breaks off the response. Waiting for a chunk is cancel safe.
    ///
    /// ```
    /// use bpool::io::ReaderStream;
    /// use futures_util::TryStreamExt;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> std::io::Result<()> {
    /// let chunks = ReaderStream::new(&b"hello"[..], bpool::default_pool());
    /// assert_eq!(chunks.try_collect::<Vec<_>>().await?, ["hello"]);
    /// # Ok(())
    /// # }
    /// ```
    #[must_use = "streams do nothing unless polled"]
    pub struct ReaderStream<R> {
        #[pin]
        reader: Option<R>,
        buffer: PieceBuffer,
        ending: Ending<io::Error>,
    }
}

impl<R: AsyncRead> ReaderStream<R> {
    /// A stream that chooses the lengths of its reads.
    pub fn new(reader: R, pool: impl Into<BufferPool>) -> Self {
        Self::with_capacity(reader, pool, 0)
    }

    /// A stream that reads up to `capacity` bytes at a time, and never more. With 0 it chooses, as
    /// [`new`](Self::new) does.
    pub fn with_capacity(reader: R, pool: impl Into<BufferPool>, capacity: usize) -> Self {
        let buffer = PieceBuffer::new(pool.into(), (capacity > 0).then_some(capacity));
        Self { reader: Some(reader), buffer, ending: Ending::new() }
    }
}

impl<R: AsyncRead> Stream for ReaderStream<R> {
    type Item = io::Result<Bytes>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let mut this = self.project();
        if let Some(reader) = this.reader.as_mut().as_pin_mut() {
            match ready!(poll_chunk(reader, cx, this.buffer)) {
                Ok(chunk) if !chunk.is_empty() => return this.ending.yield_piece(chunk),
                end => this.ending.set_error(end.err()),
            }
            this.reader.set(None);
            this.buffer.release();
        }
        // Outside a tokio runtime, this stream is pending exactly when tokio-util's would be.
        this.ending.poll(cx, 0)
    }
}

impl<R: fmt::Debug> fmt::Debug for ReaderStream<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReaderStream").field("reader", &self.reader).finish_non_exhaustive()
    }
}

/// Reads one chunk, which is empty at the end of input.
fn poll_chunk(
    mut reader: Pin<&mut impl AsyncRead>,
    cx: &mut Context<'_>,
    buffer: &mut PieceBuffer,
) -> Poll<io::Result<Bytes>> {
    buffer.start();
    let room: usize = buffer.room();
    let read: Poll<io::Result<usize>> =
        pin!(reader.read_buf(&mut buffer.target().limit(room))).poll(cx);
    if read.is_pending() {
        buffer.return_to_pool();
    }
    read.map_ok(|_| buffer.finish())
}
