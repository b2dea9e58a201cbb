//! Buffered reading.

use std::fmt;
use std::io::{self, IoSlice, SeekFrom};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Buf;
use pin_project_lite::pin_project;
use tokio::io::{AsyncBufRead, AsyncRead, AsyncSeek, AsyncWrite, ReadBuf};

use super::buffer::StreamBuffer;
use super::wrapper::wrapper_accessors;
use crate::BufferPool;

pin_project! {
    /// Turns many small reads into a few large ones, and holds a buffer only while it has unread
    /// bytes.
    ///
    /// It stands in for [`tokio::io::BufReader`], and makes the same reads of the stream inside.
    /// Writes pass straight through. Dropping it loses the unread bytes.
    ///
    /// The room that the stream inside is offered is uninitialized, where tokio's type happens to
    /// zero it. The stream must fill it through [`ReadBuf::put_slice`] or
    /// [`ReadBuf::initialize_unfilled`]. One that reads into [`ReadBuf::initialized_mut`] finds that
    /// empty and reports no bytes, which looks like the end of input.
    ///
    /// ```
    /// use tokio::io::AsyncBufReadExt;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> std::io::Result<()> {
    /// let pool = bpool::BufferPool::new(64);
    /// let mut lines = bpool::io::BufReader::new(&b"one\ntwo\n"[..], &pool).lines();
    /// assert_eq!(lines.next_line().await?.as_deref(), Some("one"));
    /// assert_eq!(pool.stats().in_use, 1);
    /// assert_eq!(lines.next_line().await?.as_deref(), Some("two"));
    /// assert_eq!(pool.stats().in_use, 0);
    /// # Ok(())
    /// # }
    /// ```
    #[project = Projection]
    pub struct BufReader<R> {
        #[pin]
        inner: R,
        pool: BufferPool,
        buffer: StreamBuffer,
        seek: Seek,
    }
}

/// How far a seek has got.
#[derive(Clone, Copy)]
enum Seek {
    None,
    Asked(SeekFrom),
    /// The offset less the unread bytes would overflow, so the seek takes two steps. The first, back
    /// over the unread bytes, is under way. The second is to move by this much.
    Rewinding(i64),
    Started,
}

impl<R: AsyncRead> BufReader<R> {
    /// Reads `inner` 8 KiB at a time. `pool` is a [`BufferPool`], a
    /// [`TieredPool`](crate::TieredPool), or a reference to either. No buffer is taken yet.
    #[must_use]
    pub fn new(inner: R, pool: impl Into<BufferPool>) -> Self {
        let pool: BufferPool = pool.into();
        Self { inner, buffer: StreamBuffer::new(&pool, None), pool, seek: Seek::None }
    }

    /// As [`new`](Self::new), but reads `capacity` bytes at a time. If the pool has no buffer
    /// so long, the reader keeps one of its own, as tokio's does.
    ///
    /// # Panics
    ///
    /// If `capacity` is zero, or above `isize::MAX`.
    #[must_use]
    #[track_caller]
    pub fn with_capacity(capacity: usize, inner: R, pool: impl Into<BufferPool>) -> Self {
        assert!(capacity > 0, "a BufReader's capacity must not be zero");
        assert!(isize::try_from(capacity).is_ok(), "a BufReader's capacity is too large");
        let pool: BufferPool = pool.into();
        Self { inner, buffer: StreamBuffer::new(&pool, Some(capacity)), pool, seek: Seek::None }
    }
}

impl<R> BufReader<R> {
    wrapper_accessors!(inner: R);

    /// The bytes that have been read from the stream inside, and not yet from this one.
    #[must_use]
    pub fn buffer(&self) -> &[u8] {
        &self.buffer
    }
}

impl<R: AsyncRead> AsyncRead for BufReader<R> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.buffer.is_empty() && out.remaining() >= self.buffer.min_size() {
            return self.get_pin_mut().poll_read(cx, out);
        }
        let unread: &[u8] = ready!(self.as_mut().poll_fill_buf(cx))?;
        let count: usize = unread.len().min(out.remaining());
        out.put_slice(&unread[..count]);
        self.consume(count);
        Poll::Ready(Ok(()))
    }
}

impl<R: AsyncRead> AsyncBufRead for BufReader<R> {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let Projection { inner, pool, buffer, .. } = self.project();
        if buffer.is_empty() {
            let limit: usize = buffer.min_size();
            let read: Poll<io::Result<usize>> = buffer.prepare(pool, 0).poll_read(inner, cx, limit);
            buffer.release_if_empty();
            ready!(read)?;
        }
        Poll::Ready(Ok(buffer))
    }

    #[inline]
    fn consume(self: Pin<&mut Self>, count: usize) {
        let buffer: &mut StreamBuffer = self.project().buffer;
        let count: usize = count.min(buffer.len());
        buffer.advance(count);
        buffer.release_if_empty();
    }
}

/// A seek discards the unread bytes. [`SeekFrom::Current`] counts from the first of them.
impl<R: AsyncRead + AsyncSeek> AsyncSeek for BufReader<R> {
    fn start_seek(self: Pin<&mut Self>, target: SeekFrom) -> io::Result<()> {
        *self.project().seek = Seek::Asked(target);
        Ok(())
    }

    fn poll_complete(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<u64>> {
        let Projection { mut inner, buffer, seek, .. } = self.project();
        loop {
            if let Seek::Asked(target) = *seek {
                *seek = Seek::None;
                let unread: i64 = buffer.len() as i64;
                let (first, next): (SeekFrom, Seek) = match target {
                    SeekFrom::Current(by) => match by.checked_sub(unread) {
                        Some(by) => (SeekFrom::Current(by), Seek::Started),
                        None => (SeekFrom::Current(-unread), Seek::Rewinding(by)),
                    },
                    _ => (target, Seek::Started),
                };
                inner.as_mut().start_seek(first)?;
                *seek = next;
            }
            let position: io::Result<u64> = ready!(inner.as_mut().poll_complete(cx));
            match (std::mem::replace(seek, Seek::None), position) {
                (Seek::Rewinding(by), Ok(_)) => {
                    buffer.clear();
                    buffer.release_if_empty();
                    *seek = Seek::Asked(SeekFrom::Current(by));
                }
                (Seek::Started, Ok(position)) => {
                    buffer.clear();
                    buffer.release_if_empty();
                    return Poll::Ready(Ok(position));
                }
                (_, position) => return Poll::Ready(position),
            }
        }
    }
}

impl<R: AsyncRead + AsyncWrite> AsyncWrite for BufReader<R> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.get_pin_mut().poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.get_pin_mut().poll_write_vectored(cx, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.inner.is_write_vectored()
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_pin_mut().poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_pin_mut().poll_shutdown(cx)
    }
}

/// Shows no contents.
impl<R: fmt::Debug> fmt::Debug for BufReader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BufReader")
            .field("reader", &self.inner)
            .field("unread", &self.buffer.len())
            .finish_non_exhaustive()
    }
}
