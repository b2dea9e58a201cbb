//! A buffer as the target of asynchronous writes.

use std::borrow::BorrowMut;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::AsyncWrite;

use crate::Buffer;

/// Makes a [`Buffer`], or a `&mut` to one, an [`AsyncWrite`].
///
/// Every write is appended whole and at once, and flushing and shutting down do nothing. The buffer
/// grows without limit, as a `Vec` does, so to read from a peer use
/// [`Buffer::fill_from_async`], which takes a limit.
///
/// `Buffer` does not have the trait itself, because `write_all` would then be ambiguous wherever
/// both [`io::Write`] and tokio's `AsyncWriteExt` are in scope.
///
/// ```
/// use bpool::io::AsyncWriter;
/// use tokio::io::AsyncWriteExt;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> std::io::Result<()> {
/// let mut buffer = bpool::default_pool().get();
/// let mut writer = AsyncWriter::new(&mut buffer);
/// writer.write_u16(2).await?;
/// writer.write_all(b"hi").await?;
/// assert_eq!(&buffer[..], b"\0\x02hi");
/// # Ok(())
/// # }
/// ```
#[derive(Debug)]
pub struct AsyncWriter<B = Buffer> {
    buffer: B,
}

impl<B: BorrowMut<Buffer>> AsyncWriter<B> {
    /// Appends to what `buffer` already holds.
    #[must_use]
    pub fn new(buffer: B) -> Self {
        Self { buffer }
    }

    /// The buffer.
    #[must_use]
    pub fn get_ref(&self) -> &Buffer {
        self.buffer.borrow()
    }

    /// The buffer, to change.
    #[must_use]
    pub fn get_mut(&mut self) -> &mut Buffer {
        self.buffer.borrow_mut()
    }

    /// What was passed to [`new`](Self::new).
    #[must_use]
    pub fn into_inner(self) -> B {
        self.buffer
    }
}

impl<B: BorrowMut<Buffer> + Unpin> AsyncWrite for AsyncWriter<B> {
    #[inline]
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.get_mut().get_mut().extend_from_slice(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let buffer: &mut Buffer = self.get_mut().get_mut();
        let total: usize = slices.iter().fold(0, |sum, slice| sum.saturating_add(slice.len()));
        buffer.reserve(total);
        slices.iter().for_each(|slice| buffer.extend_from_slice(slice));
        Poll::Ready(Ok(total))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
