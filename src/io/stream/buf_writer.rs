//! Buffered writing.

use std::fmt;
use std::io::{self, IoSlice, SeekFrom};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;
use tokio::io::{AsyncBufRead, AsyncRead, AsyncSeek, AsyncWrite, ReadBuf};

use super::buffer::StreamBuffer;
use super::uninterrupted;
use super::wrapper::wrapper_accessors;
use crate::BufferPool;

pin_project! {
    /// Turns many small writes into a few large ones, and holds a buffer only while it has
    /// unwritten bytes.
    ///
    /// It stands in for [`tokio::io::BufWriter`], and makes the same writes to the stream inside.
    /// Reads pass straight through. Flush it when you are done: dropping it loses the unwritten
    /// bytes.
    ///
    /// ```
    /// use tokio::io::AsyncWriteExt;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> std::io::Result<()> {
    /// let pool = bpool::BufferPool::new(64);
    /// let mut writer = bpool::io::BufWriter::new(Vec::new(), &pool);
    /// writer.write_all(b"one ").await?;
    /// writer.write_all(b"two").await?;
    /// assert!(writer.get_ref().is_empty());
    ///
    /// writer.flush().await?;
    /// assert_eq!(writer.get_ref(), b"one two");
    /// assert_eq!(pool.stats().in_use, 0);
    /// # Ok(())
    /// # }
    /// ```
    #[project = Projection]
    pub struct BufWriter<W> {
        #[pin]
        inner: W,
        pool: BufferPool,
        buffer: StreamBuffer,
        // The bytes appended since the last complete flush. Those that an unfinished flush has
        // written still count, since they take up room in tokio's buffer too.
        gathered: usize,
        // A seek that waits for the buffer to be written.
        seek: Option<SeekFrom>,
    }
}

impl<W: AsyncWrite> BufWriter<W> {
    /// Gathers up to 8 KiB before it writes to `inner`. `pool` is a [`BufferPool`], a
    /// [`TieredPool`](crate::TieredPool), or a reference to either. No buffer is taken yet.
    #[must_use]
    pub fn new(inner: W, pool: impl Into<BufferPool>) -> Self {
        let pool: BufferPool = pool.into();
        Self { inner, buffer: StreamBuffer::new(&pool, None), pool, gathered: 0, seek: None }
    }

    /// As [`new`](Self::new), but gathers up to `capacity` bytes. If the pool has no buffer so
    /// long, the writer keeps one of its own, as tokio's does.
    ///
    /// # Panics
    ///
    /// If `capacity` is above `isize::MAX`.
    #[must_use]
    #[track_caller]
    pub fn with_capacity(capacity: usize, inner: W, pool: impl Into<BufferPool>) -> Self {
        assert!(isize::try_from(capacity).is_ok(), "a BufWriter's capacity is too large");
        let pool: BufferPool = pool.into();
        Self {
            inner,
            buffer: StreamBuffer::new(&pool, Some(capacity)),
            pool,
            gathered: 0,
            seek: None,
        }
    }

    /// Writes the buffer out if `count` more bytes would not fit. Then gives whether to buffer them:
    /// `false` if they would fill the buffer alone, and are better written directly.
    #[inline]
    fn poll_admit(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        count: usize,
    ) -> Poll<io::Result<bool>> {
        if count > self.room() {
            ready!(self.as_mut().poll_write_out(cx))?;
        }
        Poll::Ready(Ok(count < self.buffer.min_size()))
    }

    #[inline]
    fn append(self: Pin<&mut Self>, bytes: &[u8]) -> usize {
        let Projection { pool, buffer, gathered, .. } = self.project();
        if !bytes.is_empty() {
            buffer.prepare(pool, 0).extend_from_slice(bytes);
            *gathered += bytes.len();
        }
        bytes.len()
    }

    #[inline]
    fn room(&self) -> usize {
        self.buffer.min_size() - self.gathered
    }

    fn poll_write_out(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Projection { mut inner, pool, buffer, gathered, .. } = self.project();
        let written: io::Result<()> =
            ready!(uninterrupted(|| buffer.poll_write(inner.as_mut(), cx)));
        buffer.release_if_empty();
        // An error left the buffer partly written. Move the rest to the front of a new one, so that
        // the full capacity can be filled again.
        if (1..*gathered).contains(&buffer.len()) {
            buffer.move_to_guard(pool, buffer.min_size());
        }
        *gathered = buffer.len();
        Poll::Ready(written)
    }
}

impl<W> BufWriter<W> {
    wrapper_accessors!(inner: W);

    /// The bytes that have yet to be written to the stream inside.
    #[must_use]
    pub fn buffer(&self) -> &[u8] {
        &self.buffer
    }
}

impl<W: AsyncWrite> AsyncWrite for BufWriter<W> {
    #[inline]
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        if ready!(self.as_mut().poll_admit(cx, bytes.len()))? {
            Poll::Ready(Ok(self.append(bytes)))
        } else {
            self.get_pin_mut().poll_write(cx, bytes)
        }
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if self.inner.is_write_vectored() {
            let total: usize = slices.iter().fold(0, |sum, slice| sum.saturating_add(slice.len()));
            if !ready!(self.as_mut().poll_admit(cx, total))? {
                return self.get_pin_mut().poll_write_vectored(cx, slices);
            }
        } else if let Some(first) = slices.iter().find(|slice| !slice.is_empty()) {
            if !ready!(self.as_mut().poll_admit(cx, first.len()))? {
                return self.get_pin_mut().poll_write(cx, first);
            }
        }
        let mut taken: usize = 0;
        for slice in slices {
            if slice.len() > self.room() {
                break;
            }
            taken += self.as_mut().append(slice);
        }
        Poll::Ready(Ok(taken))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.as_mut().poll_write_out(cx))?;
        self.get_pin_mut().poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.as_mut().poll_write_out(cx))?;
        self.get_pin_mut().poll_shutdown(cx)
    }
}

/// A seek first writes out the buffered bytes.
impl<W: AsyncWrite + AsyncSeek> AsyncSeek for BufWriter<W> {
    fn start_seek(self: Pin<&mut Self>, target: SeekFrom) -> io::Result<()> {
        *self.project().seek = Some(target);
        Ok(())
    }

    fn poll_complete(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<u64>> {
        if let Some(target) = self.seek {
            ready!(self.as_mut().poll_write_out(cx))?;
            let Projection { mut inner, seek, .. } = self.as_mut().project();
            // A file refuses to seek while its last write is still under way.
            ready!(inner.as_mut().poll_complete(cx))?;
            *seek = None;
            inner.start_seek(target)?;
        }
        self.get_pin_mut().poll_complete(cx)
    }
}

impl<W: AsyncWrite + AsyncRead> AsyncRead for BufWriter<W> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.get_pin_mut().poll_read(cx, out)
    }
}

impl<W: AsyncWrite + AsyncBufRead> AsyncBufRead for BufWriter<W> {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        self.get_pin_mut().poll_fill_buf(cx)
    }

    fn consume(self: Pin<&mut Self>, count: usize) {
        self.get_pin_mut().consume(count);
    }
}

/// Shows no contents.
impl<W: fmt::Debug> fmt::Debug for BufWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BufWriter")
            .field("writer", &self.inner)
            .field("unwritten", &self.buffer().len())
            .finish_non_exhaustive()
    }
}
