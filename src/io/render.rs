//! From a closure that writes to finished `Bytes`, in one call.

use bytes::Bytes;

use crate::pool::config::or_panic;
use crate::sync::lazy;
use crate::{Buffer, BufferPool, TieredPool};

/// A pool for the whole process, built on first use.
///
/// It keeps up to 256 buffers and 32 MiB. Each has a capacity of at least 8 KiB, and is freed if it
/// grows past 1 MiB. All the crates in a program share it, so do not close it.
///
/// ```
/// use std::fmt::Write;
///
/// let body = bpool::default_pool().render(|out| write!(out, "{} apples", 3))?;
/// assert_eq!(body, "3 apples");
/// # Ok::<(), std::fmt::Error>(())
/// ```
#[must_use]
pub fn default_pool() -> &'static BufferPool {
    lazy! {
        static POOL: BufferPool =
            or_panic(BufferPool::builder().capacity(8 << 10).max_idle_bytes(32 << 20).build());
    }
    &POOL
}

impl BufferPool {
    /// Runs `write` on an empty buffer and [freezes](Buffer::freeze) what it wrote, with no
    /// allocation once the pool is warm. If it fails or panics, nothing comes out and the buffer
    /// is returned.
    ///
    /// Output that fills little of its buffer is first copied to a smaller one, so that a body
    /// which is kept holds memory in proportion to its length. If the pool has no smaller one, the
    /// buffer counts against its bounds for as long as the body lives.
    ///
    /// A serialiser that makes many tiny writes runs faster on [`Buffer::appender`].
    ///
    /// ```
    /// let pool = bpool::BufferPool::new(64);
    /// let body = pool.render(|out| serde_json::to_writer(out.appender(), &[1, 2, 3]))?;
    /// assert_eq!(body, "[1,2,3]");
    /// # Ok::<(), serde_json::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The one that `write` returns.
    #[inline]
    pub fn render<E>(&self, write: impl FnOnce(&mut Buffer) -> Result<(), E>) -> Result<Bytes, E> {
        render(self.get(), write)
    }

    /// A copy of `bytes` in a pooled buffer, with no allocation once the pool is warm. Like the
    /// result of [`render`](Self::render), it holds memory in proportion to its length.
    ///
    /// It takes one of the pool's places for as long as it lives. For a value that lives long, as in
    /// a cache, use [`Bytes::copy_from_slice`].
    ///
    /// ```
    /// let pool = bpool::BufferPool::new(64);
    /// assert_eq!(pool.copy_from_slice(b"ping"), "ping");
    /// ```
    #[inline]
    #[must_use]
    pub fn copy_from_slice(&self, bytes: &[u8]) -> Bytes {
        self.get_with_capacity(bytes.len()).freeze_copy_of(bytes)
    }
}

impl TieredPool {
    /// As [`BufferPool::render`], on a buffer from [`get(size)`](Self::get).
    ///
    /// The output may be longer than `size`. It then moves to a buffer of a larger class, at the
    /// cost of a copy.
    ///
    /// ```
    /// use std::fmt::Write;
    ///
    /// let pool = bpool::TieredPool::default();
    /// assert_eq!(pool.render(100, |out| write!(out, "{:>100}", "right"))?.len(), 100);
    /// # Ok::<(), std::fmt::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The one that `write` returns.
    ///
    /// # Panics
    ///
    /// If `get` refuses `size`.
    #[inline]
    #[track_caller]
    pub fn render<E>(
        &self,
        size: usize,
        write: impl FnOnce(&mut Buffer) -> Result<(), E>,
    ) -> Result<Bytes, E> {
        render(self.get(size), write)
    }

    /// As [`BufferPool::copy_from_slice`].
    #[inline]
    #[must_use]
    pub fn copy_from_slice(&self, bytes: &[u8]) -> Bytes {
        self.get(bytes.len()).freeze_copy_of(bytes)
    }
}

#[inline]
fn render<E>(
    mut buffer: Buffer,
    write: impl FnOnce(&mut Buffer) -> Result<(), E>,
) -> Result<Bytes, E> {
    write(&mut buffer)?;
    Ok(buffer.freeze_in_proportion())
}
