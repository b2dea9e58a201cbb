//! Filling a buffer from a blocking reader.

use std::io::{self, Read};

use bytes::BufMut;

use super::FillError;
use crate::Buffer;

/// The least that a full buffer grows by.
const LEAST_GROWTH: usize = 1024;
/// The room for the first read of `fill_from`. `Read` needs that room zeroed, and the input may be
/// far shorter than the buffer, so later reads get more only as the input proves long.
const FIRST_READ: usize = 32 * 1024;
/// The most room for one read of `fill_from`. Any more would have left the processor's cache
/// between being zeroed and being filled.
const LONGEST_READ: usize = 256 * 1024;

impl Buffer {
    /// Appends all that `reader` has, as long as the buffer then holds at most `limit` bytes, and
    /// returns how many it appended. Interrupted reads are tried again.
    ///
    /// If you know the length, [`reserve`](Self::reserve) it first. The reader never sees what an
    /// earlier user left in the buffer.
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
        if self.fill_without_zeroing(&mut reader, allowance(start, limit)?)? {
            return Ok(self.len() - start);
        }
        let mut filling: Filling<'_> = Filling { filled: self.len(), buffer: self };
        loop {
            let allowance: usize = allowance(filling.filled, limit)?;
            let read: io::Result<usize> = if filling.spare() == 0 {
                filling.probe(&mut reader, allowance)
            } else {
                let ahead: usize = (filling.filled - start).clamp(FIRST_READ, LONGEST_READ);
                filling.read(&mut reader, ahead.min(allowance))
            };
            match read {
                Ok(0) => return Ok(filling.filled - start),
                Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                    return Err(error.into());
                }
                Ok(_) | Err(_) => {}
            }
        }
    }

    /// Calls [`Read::read`] once, appends what it gives, and returns how many bytes that was.
    ///
    /// The read is offered all the spare room, so a datagram arrives whole if that much was
    /// [reserved](Self::reserve). A full buffer grows first, so zero always means the end of input.
    ///
    /// The room is zeroed for each call, which takes time in proportion to it. To read a whole
    /// input, [`fill_from`](Self::fill_from) is faster.
    ///
    /// ```
    /// let mut input: &[u8] = b"one packet";
    /// let mut buffer = bpool::default_pool().get_with_capacity(1500);
    /// assert_eq!(buffer.read_from(&mut input)?, 10);
    /// assert_eq!(buffer.read_from(&mut input)?, 0);
    /// assert_eq!(buffer.to_str(), Ok("one packet"));
    /// # Ok::<(), std::io::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The reader's, including [`Interrupted`](io::ErrorKind::Interrupted). The contents are then
    /// as they were.
    ///
    /// # Panics
    ///
    /// If the reader claims more bytes than it was given room for.
    pub fn read_from(&mut self, mut reader: impl Read) -> io::Result<usize> {
        // `chunk_mut` grows a full buffer, as it does for an async read.
        let room: usize = self.chunk_mut().len();
        Filling { filled: self.len(), buffer: self }.read(&mut reader, room)
    }

    /// Reads into the spare room with `read_to_end`, which skips the zeroing for files and sockets.
    /// Returns whether the input ended. It reads nothing if the room is short, or if the buffer
    /// cannot be lent as a `Vec`.
    fn fill_without_zeroing(&mut self, reader: impl Read, allowance: usize) -> io::Result<bool> {
        let room: usize = allowance.min(self.capacity() - self.len());
        if room <= FIRST_READ {
            return Ok(false);
        }
        let read: Option<io::Result<usize>> =
            self.with_vec(|vec| reader.take(room as u64).read_to_end(vec));
        Ok(read.transpose()?.is_some_and(|count| count < room))
    }

    /// Grows a full buffer and appends `byte`. Callers read that one byte first, so that input which
    /// fits exactly does not grow the buffer.
    pub(super) fn grow_for(&mut self, byte: u8, allowance: usize) {
        self.reserve(LEAST_GROWTH.min(allowance));
        self.extend_from_slice(&[byte]);
    }
}

/// How many more bytes may be read into a buffer that holds `len`. It allows one byte past `limit`,
/// since only reading that byte tells input that is too long from input that ends at the limit.
pub(super) fn allowance(len: usize, limit: usize) -> Result<usize, FillError> {
    let left: usize = limit.checked_sub(len).ok_or(FillError::LimitExceeded { limit })?;
    Ok(left.saturating_add(1))
}

/// A buffer that is being read into. `Read` needs initialised room, so the buffer is extended with
/// zeros. Dropping this truncates it to the real contents, even after an error or a panic.
struct Filling<'a> {
    buffer: &'a mut Buffer,
    /// The length of the real contents. From here to the buffer's length is room for the reader.
    filled: usize,
}

impl Filling<'_> {
    fn spare(&self) -> usize {
        self.buffer.capacity() - self.filled
    }

    /// Reads into the zeros that earlier reads left. If there are none, it first zeroes up to
    /// `most` bytes of the spare room.
    fn read(&mut self, reader: &mut impl Read, most: usize) -> io::Result<usize> {
        if self.filled == self.buffer.len() {
            self.buffer.resize(self.filled + most.min(self.spare()), 0);
        }
        let zeroed: &mut [u8] = &mut self.buffer.as_mut()[self.filled..];
        let count: usize = checked(reader.read(zeroed)?, zeroed.len());
        self.filled += count;
        Ok(count)
    }

    /// Reads one byte for a full buffer, so that it does not grow if the input has ended.
    fn probe(&mut self, reader: &mut impl Read, allowance: usize) -> io::Result<usize> {
        let mut byte: [u8; 1] = [0];
        let count: usize = checked(reader.read(&mut byte)?, byte.len());
        if count > 0 {
            self.buffer.grow_for(byte[0], allowance);
            self.filled += 1;
        }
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
