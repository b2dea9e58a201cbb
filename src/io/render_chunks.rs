//! Rendering output of any length into pieces.

use std::{fmt, io, mem};

use bytes::buf::UninitSlice;
use bytes::{Buf, BufMut};

use super::{Chunks, piece};
use crate::{Appender, Buffer, BufferPool};

impl BufferPool {
    /// As [`render`](Self::render), for output of any length. When a buffer is full, the writer
    /// goes on in another of up to about 64 KiB. So it needs no long buffer, copies nothing as the
    /// output grows, and holds little more than the output.
    ///
    /// A last piece that fills little of its buffer is copied to a smaller one. If `write` fails or
    /// panics, nothing comes out and the buffers are returned.
    ///
    /// ```
    /// use bytes::Buf;
    ///
    /// let pool = bpool::BufferPool::new(64);
    /// let zeros = vec![0; 100_000];
    /// let json = pool.render_chunks(|out| serde_json::to_writer(out, &zeros))?;
    /// assert_eq!(json.remaining(), 200_001);
    /// assert!(json.into_iter().count() > 1);
    /// # Ok::<(), serde_json::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The one that `write` returns.
    #[inline]
    pub fn render_chunks<E>(
        &self,
        write: impl FnOnce(&mut ChunkWriter<'_>) -> Result<(), E>,
    ) -> Result<Chunks, E> {
        let mut last: Buffer = piece::first(self);
        let mut chunks = Chunks::default();
        write(&mut ChunkWriter { appender: last.appender(), full: &mut chunks, pool: self })?;
        chunks.push(piece::finish(last, self));
        Ok(chunks)
    }
}

/// The writer of [`BufferPool::render_chunks`]. It is an [`io::Write`], a [`fmt::Write`] and a
/// [`BufMut`], and never fails. A piece may end anywhere, even within a character.
pub struct ChunkWriter<'a> {
    /// Writes to the piece that is being filled.
    appender: Appender<'a>,
    /// The pieces before that one.
    full: &'a mut Chunks,
    pool: &'a BufferPool,
}

impl ChunkWriter<'_> {
    #[inline(always)]
    fn append(&mut self, bytes: &[u8]) {
        if !self.appender.try_append(bytes) {
            self.append_across_pieces(bytes);
        }
    }

    #[cold]
    #[inline(never)]
    fn append_across_pieces(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(self.chunk_mut().len().min(bytes.len()));
            self.appender.put_slice(now);
            bytes = later;
        }
    }

    #[cold]
    fn start_piece(&mut self) {
        let next: Buffer = self.pool.get_with_capacity(piece::size(self.pool));
        self.appender.with_buffer(|buffer| self.full.push(mem::replace(buffer, next).freeze()));
    }
}

impl io::Write for ChunkWriter<'_> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.append(bytes);
        Ok(())
    }

    #[inline]
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl fmt::Write for ChunkWriter<'_> {
    #[inline]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.append(text.as_bytes());
        Ok(())
    }
}

// SAFETY: `chunk_mut` and `advance_mut` both forward to the appender, which upholds the contract of
// `BufMut`.
#[allow(unsafe_code)]
unsafe impl BufMut for ChunkWriter<'_> {
    #[inline]
    fn remaining_mut(&self) -> usize {
        self.appender.remaining_mut().saturating_sub(self.full.remaining())
    }

    #[inline]
    unsafe fn advance_mut(&mut self, count: usize) {
        // SAFETY: the caller has initialised these bytes.
        unsafe { self.appender.advance_mut(count) }
    }

    #[inline]
    fn chunk_mut(&mut self) -> &mut UninitSlice {
        if self.appender.is_full() {
            self.start_piece();
        }
        self.appender.chunk_mut()
    }

    #[inline]
    fn put_slice(&mut self, source: &[u8]) {
        self.append(source);
    }
}

/// Shows no contents.
impl fmt::Debug for ChunkWriter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ChunkWriter").finish_non_exhaustive()
    }
}
