//! A writer that holds a buffer's cursor itself.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::ops::Range;
use std::{fmt, io, ptr, slice};

use bytes::BufMut;
use bytes::buf::UninitSlice;

use super::Buffer;
use super::copy::{self, Room};

/// Appends to a [`Buffer`], faster than the buffer itself when the writes are many and tiny.
///
/// Made by [`Buffer::appender`]. The buffer's length catches up when this is dropped.
pub struct Appender<'a> {
    /// With `end`, what is left of the buffer's spare room.
    cursor: *mut MaybeUninit<u8>,
    end: *mut MaybeUninit<u8>,
    /// From here to `cursor` is written, and not yet in the buffer's length.
    start: *mut MaybeUninit<u8>,
    buffer: &'a mut Buffer,
}

// SAFETY: the pointers stand for a part of the `&mut Buffer`.
unsafe impl Send for Appender<'_> {}
// SAFETY: as above.
unsafe impl Sync for Appender<'_> {}

impl Buffer {
    /// A writer for a serialiser that makes many writes of a few bytes. Pass it by value to a
    /// function that takes any writer, and as `&mut out.appender()` to one that wants a reference,
    /// as askama's do.
    ///
    /// ```
    /// let pool = bpool::BufferPool::new(64);
    /// let body = pool.render(|out| serde_json::to_writer(out.appender(), &[1, 2, 3]))?;
    /// assert_eq!(body, "[1,2,3]");
    /// # Ok::<(), serde_json::Error>(())
    /// ```
    #[inline]
    #[must_use]
    pub fn appender(&mut self) -> Appender<'_> {
        let Range { start, end } = self.in_place().spare_capacity_mut().as_mut_ptr_range();
        Appender { cursor: start, end, start, buffer: self }
    }
}

impl Appender<'_> {
    #[inline(always)]
    fn room(&mut self) -> &mut Room {
        // SAFETY: this is empty, or the end of the spare room, which nothing else can reach or move.
        unsafe { slice::from_raw_parts_mut(self.cursor, self.end.addr() - self.cursor.addr()) }
    }

    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.cursor == self.end
    }

    /// Appends `bytes` if they fit the spare room, and says whether they did.
    #[inline(always)]
    pub(crate) fn try_append(&mut self, bytes: &[u8]) -> bool {
        let fits: bool = copy::try_copy(self.room(), bytes);
        if fits {
            self.cursor = self.cursor.wrapping_add(bytes.len());
        }
        fits
    }

    #[inline(always)]
    fn append(&mut self, bytes: &[u8]) {
        if !self.try_append(bytes) {
            self.grow_and_append(bytes);
        }
    }

    #[cold]
    #[inline(never)]
    fn grow_and_append(&mut self, bytes: &[u8]) {
        self.with_buffer(|buffer| {
            buffer.reserve(bytes.len());
            assert!(copy::append(buffer.in_place(), bytes), "the room was reserved");
        });
    }

    /// Lends the buffer, with its length up to date. `work` may grow or replace it.
    #[cold]
    pub(crate) fn with_buffer(&mut self, work: impl FnOnce(&mut Buffer)) {
        self.commit();
        work(self.buffer);
        let Range { start, end } = self.buffer.in_place().spare_capacity_mut().as_mut_ptr_range();
        (self.start, self.cursor, self.end) = (start, start, end);
    }

    /// Leaves no room, so that nothing dangles if the buffer moves and then something panics.
    #[inline]
    fn commit(&mut self) {
        // SAFETY: that many bytes of the spare room have been written, from its start.
        unsafe { self.buffer.in_place().advance_mut(self.cursor.addr() - self.start.addr()) };
        [self.start, self.cursor, self.end] = [ptr::dangling_mut(); 3];
    }
}

impl Drop for Appender<'_> {
    #[inline]
    fn drop(&mut self) {
        self.commit();
    }
}

impl io::Write for Appender<'_> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.append(bytes);
        Ok(bytes.len())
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

impl fmt::Write for Appender<'_> {
    #[inline]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.append(text.as_bytes());
        Ok(())
    }
}

// SAFETY: `chunk_mut` gives the room that `advance_mut` moves through, and never gives none.
unsafe impl BufMut for Appender<'_> {
    #[inline]
    fn remaining_mut(&self) -> usize {
        self.buffer.remaining_mut() - (self.cursor.addr() - self.start.addr())
    }

    #[inline]
    unsafe fn advance_mut(&mut self, count: usize) {
        assert!(count <= self.room().len(), "cannot advance past the spare room");
        self.cursor = self.cursor.wrapping_add(count);
    }

    #[inline]
    fn chunk_mut(&mut self) -> &mut UninitSlice {
        if self.is_full() {
            self.with_buffer(|buffer| _ = buffer.chunk_mut());
        }
        UninitSlice::uninit(self.room())
    }

    #[inline]
    fn put_slice(&mut self, source: &[u8]) {
        self.append(source);
    }
}

/// Shows no contents.
impl fmt::Debug for Appender<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Appender").finish_non_exhaustive()
    }
}
