//! Appending to a [`Buffer`], tuned for a serialiser's thousands of writes of a few bytes.

use std::{fmt, io};

use bytes::{BufMut, Bytes};

use super::copy::{self, Room};
use super::{Buffer, growth};

impl Buffer {
    /// As [`BytesMut::extend_from_slice`](bytes::BytesMut::extend_from_slice), but more room comes
    /// from the pool.
    #[inline]
    pub fn extend_from_slice(&mut self, bytes: &[u8]) {
        if !copy::append(self.in_place(), bytes) {
            self.guard.out_of_line(|entry| {
                growth::reserve(entry, bytes.len());
                entry.in_place().extend_from_slice(bytes);
            });
        }
    }

    /// As [`Self::extend_from_slice`], with less code to inline. It suits trait methods, whose
    /// callers keep the guard in memory and not in registers anyway.
    #[inline(always)]
    pub(super) fn append(&mut self, bytes: &[u8]) {
        if !copy::append(self.in_place(), bytes) {
            self.append_slowly(bytes);
        }
    }

    #[cold]
    #[inline(never)]
    fn append_slowly(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}

impl io::Write for Buffer {
    #[inline(always)]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.append(bytes);
        Ok(bytes.len())
    }

    fn write_vectored(&mut self, slices: &[io::IoSlice<'_>]) -> io::Result<usize> {
        let before: usize = self.len();
        slices.iter().for_each(|slice| self.extend_from_slice(slice));
        Ok(self.len() - before)
    }

    #[inline(always)]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.append(bytes);
        Ok(())
    }

    #[inline]
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl fmt::Write for Buffer {
    #[inline(always)]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.append(text.as_bytes());
        Ok(())
    }
}

impl Extend<u8> for Buffer {
    #[allow(unsafe_code)]
    fn extend<I: IntoIterator<Item = u8>>(&mut self, bytes: I) {
        let mut bytes: I::IntoIter = bytes.into_iter();
        self.reserve(bytes.size_hint().0);
        loop {
            let room: &mut Room = self.in_place().spare_capacity_mut();
            let spare: usize = room.len();
            let written: usize =
                room.iter_mut().zip(&mut bytes).map(|(slot, byte)| _ = slot.write(byte)).count();
            // SAFETY: that many bytes of the spare room have just been written, from its start.
            unsafe { self.advance_mut(written) };
            if written < spare {
                return;
            }
            let Some(byte) = bytes.next() else { return };
            self.put_u8(byte);
        }
    }
}

impl<'a> Extend<&'a u8> for Buffer {
    #[inline]
    fn extend<I: IntoIterator<Item = &'a u8>>(&mut self, bytes: I) {
        self.extend(bytes.into_iter().copied());
    }
}

impl Extend<Bytes> for Buffer {
    fn extend<I: IntoIterator<Item = Bytes>>(&mut self, chunks: I) {
        chunks.into_iter().for_each(|chunk| self.extend_from_slice(&chunk));
    }
}
