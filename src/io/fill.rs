//! Filling a buffer from a blocking reader.

use std::io::{self, Read};

use super::FillError;
use crate::Buffer;

/// The least that a full buffer grows by.
const LEAST_GROWTH: usize = 1024;
/// The most that is zeroed ahead of the reader, since the input may be far shorter than the buffer.
const ZEROED_AHEAD: usize = 32 * 1024;

impl Buffer {
    /// Appends all that `reader` has, as long as the buffer then holds at most `limit` bytes, and
    /// returns how many it appended. Interrupted reads are tried again.
    ///
    /// To read the contents any number of times, put the buffer in an [`io::Cursor`]. To send
    /// them more than once, [`freeze`](Self::freeze) it and clone the result.
    ///
    /// ```
    /// use std::io::{BufRead, Cursor, Seek};
    ///
    /// let mut buffer = bpool::default_pool().get();
    /// assert_eq!(buffer.fill_from(&b"one\ntwo\n"[..], 1024)?, 8);
    ///
    /// let mut cursor = Cursor::new(buffer);
    /// for _ in 0..2 {
    ///     assert_eq!((&mut cursor).lines().count(), 2);
    ///     cursor.rewind()?;
    /// }
    /// # Ok::<(), std::io::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the reader fails, or has too much. It takes one byte past the limit to learn that, and
    /// that byte is kept too: the buffer followed by the reader's rest is always the whole input.
    ///
    /// # Panics
    ///
    /// If the reader claims more bytes than it was given room for.
    pub fn fill_from(&mut self, mut reader: impl Read, limit: usize) -> Result<usize, FillError> {
        let start: usize = self.len();
        let mut filling: Filling<'_> = Filling { buffer: self, filled: start };
        loop {
            match filling.read(&mut reader, allowance(filling.filled, limit)?) {
                Ok(0) => return Ok(filling.filled - start),
                Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                    return Err(error.into());
                }
                Ok(_) | Err(_) => {}
            }
        }
    }

    /// Appends a byte that was read to learn whether a full buffer has to grow at all.
    pub(super) fn grow_for(&mut self, byte: u8, allowance: usize) {
        self.reserve(LEAST_GROWTH.min(allowance));
        self.extend_from_slice(&[byte]);
    }
}

/// How much may be read into a buffer of `len` bytes: up to one past the limit.
pub(super) fn allowance(len: usize, limit: usize) -> Result<usize, FillError> {
    let left: usize = limit.checked_sub(len).ok_or(FillError::LimitExceeded { limit })?;
    Ok(left.saturating_add(1))
}

/// A buffer with zeros after its contents, which are cut off however the filling ends.
struct Filling<'a> {
    buffer: &'a mut Buffer,
    filled: usize,
}

impl Filling<'_> {
    fn read(&mut self, reader: &mut impl Read, allowance: usize) -> io::Result<usize> {
        let room: usize = allowance.min(self.buffer.capacity() - self.filled);
        let count: usize = if room == 0 {
            let mut probe: [u8; 1] = [0];
            let count: usize = reader.read(&mut probe)?;
            if count > 0 {
                self.buffer.grow_for(probe[0], allowance);
            }
            checked(count, probe.len())
        } else {
            if self.filled == self.buffer.len() {
                self.buffer.resize(self.filled + room.min(ZEROED_AHEAD), 0);
            }
            let zeroed: &mut [u8] = &mut self.buffer.as_mut()[self.filled..];
            checked(reader.read(zeroed)?, zeroed.len())
        };
        self.filled += count;
        Ok(count)
    }
}

impl Drop for Filling<'_> {
    fn drop(&mut self) {
        self.buffer.truncate(self.filled);
    }
}

fn checked(count: usize, room: usize) -> usize {
    assert!(count <= room, "the reader claims {count} bytes in room for {room}");
    count
}
