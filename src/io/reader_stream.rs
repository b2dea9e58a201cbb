//! The bytes of a reader, as a stream.

use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::{fmt, io};

use bytes::{BufMut, Bytes, BytesMut};
use futures_core::Stream;
use pin_project_lite::pin_project;
use tokio::io::{AsyncRead, AsyncReadExt};

use super::piece;
use super::stream::tuning::{LONG_READ, USUAL_SIZE};
use crate::{Buffer, BufferPool};

/// What tokio-util's type reads.
const UNPOOLED_READ: usize = 4 << 10;

pin_project! {
    /// A [`Stream`] of the bytes of an [`AsyncRead`], in place of tokio-util's type of this name.
    ///
    /// Reads grow to 64 KiB while they come back full. Their buffers count against the pool's
    /// bounds until the chunks are dropped, and none is held between polls. When the pool has no
    /// room, the stream reads as tokio-util's does, into a small buffer of its own. On a pool that
    /// wipes, reads do not grow.
    ///
    /// No chunk is empty. The stream ends, and drops the reader, at the end of input or after an
    /// error. Waiting for a chunk is cancel safe.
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
        buffers: Buffers,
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
        let chosen: Option<usize> = Some(capacity).filter(|&capacity| capacity > 0);
        let buffers =
            Buffers { pool: pool.into(), chosen, own: BytesMut::new(), is_flowing: false };
        Self { reader: Some(reader), buffers }
    }
}

impl<R: AsyncRead> Stream for ReaderStream<R> {
    type Item = io::Result<Bytes>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let mut this = self.project();
        let Some(reader) = this.reader.as_mut().as_pin_mut() else { return Poll::Ready(None) };
        match ready!(this.buffers.poll_chunk(reader, cx)) {
            Ok(chunk) if !chunk.is_empty() => Poll::Ready(Some(Ok(chunk))),
            end => {
                this.reader.set(None);
                this.buffers.own = BytesMut::new();
                Poll::Ready(end.err().map(Err))
            }
        }
    }
}

impl<R: fmt::Debug> fmt::Debug for ReaderStream<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReaderStream").field("reader", &self.reader).finish_non_exhaustive()
    }
}

/// Where the next read goes.
struct Buffers {
    pool: BufferPool,
    /// What `with_capacity` asked for.
    chosen: Option<usize>,
    /// For when the pool lends nothing. It holds no bytes between reads.
    own: BytesMut,
    /// Whether the last read came back full.
    is_flowing: bool,
}

impl Buffers {
    /// An empty chunk is the end of input.
    fn poll_chunk(
        &mut self,
        reader: Pin<&mut impl AsyncRead>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<Bytes>> {
        let most: usize = if self.is_flowing { LONG_READ } else { USUAL_SIZE };
        let size: usize = self.chosen.unwrap_or(most.min(piece::size(&self.pool)));
        if self.pool.wipes() {
            // A guard is outside the bounds, so these reads never count as flowing.
            let mut buffer: Buffer = self.pool.get_with_capacity(size);
            ready!(poll_read(reader, cx, &mut buffer, size))?;
            return Poll::Ready(Ok(piece::finish(buffer, &self.pool)));
        }

        // Filling up what chunks keep alive anyway packs them densely.
        let own_size: usize = self.chosen.unwrap_or(UNPOOLED_READ);
        let is_part_filled: bool = self.own.capacity() > 0 && !self.own.try_reclaim(own_size);
        if let Some(mut loan) = (!is_part_filled).then(|| self.pool.loan(size)).flatten() {
            self.own = BytesMut::new();
            self.is_flowing =
                ready!(poll_read(reader, cx, &mut loan, size))? >= size.min(USUAL_SIZE);
            return Poll::Ready(Ok(loan.freeze()));
        }

        if self.own.capacity() == 0 {
            self.own.reserve(own_size);
        }
        let room: usize = self.own.capacity().min(own_size);
        self.is_flowing = ready!(poll_read(reader, cx, &mut self.own, room))? == room;
        Poll::Ready(Ok(self.own.split().freeze()))
    }
}

fn poll_read(
    mut reader: Pin<&mut impl AsyncRead>,
    cx: &mut Context<'_>,
    buffer: impl BufMut,
    most: usize,
) -> Poll<io::Result<usize>> {
    pin!(reader.read_buf(&mut buffer.limit(most))).poll(cx)
}
