//! Appending to a [`Buffer`], tuned for a serialiser's thousands of writes of a few bytes.

use std::mem::MaybeUninit;
use std::{fmt, io};

use bytes::buf::UninitSlice;
use bytes::{BufMut, Bytes, BytesMut};

use super::Buffer;

pub(super) type Room = [MaybeUninit<u8>];

/// `BytesMut`'s own method reads the length again after the copy, which slows tiny writes by a
/// fifth.
#[inline(always)]
#[allow(unsafe_code)]
pub(super) fn append_if_it_fits(to: &mut BytesMut, bytes: &[u8], is_short: bool) -> bool {
    let len: usize = to.len();
    let Some(room) = to.spare_capacity_mut().get_mut(..bytes.len()) else { return false };
    if is_short {
        copy_short(room, bytes)
    } else {
        copy(room, bytes)
    }
    // SAFETY: that many bytes past the old length are in the buffer, and have been written.
    unsafe { to.set_len(len + bytes.len()) };
    true
}

#[inline(always)]
fn copy(room: &mut Room, bytes: &[u8]) {
    UninitSlice::uninit(room).copy_from_slice(bytes);
}

/// Up to 32 bytes are copied by moves that may overlap, which cost less than a call of `memcpy`.
#[inline(always)]
pub(super) fn copy_short(room: &mut Room, bytes: &[u8]) {
    match bytes.len() {
        0 => {}
        len @ 1..4 => {
            [0, len / 2, len - 1].into_iter().for_each(|at| _ = room[at].write(bytes[at]))
        }
        4..8 => copy_ends::<4>(room, bytes),
        8..=16 => copy_ends::<8>(room, bytes),
        17..=32 => copy_ends::<16>(room, bytes),
        _ => copy(room, bytes),
    }
}

#[inline(always)]
fn copy_ends<const N: usize>(room: &mut Room, bytes: &[u8]) {
    let last: usize = bytes.len() - N;
    copy(&mut room[..N], &bytes[..N]);
    copy(&mut room[last..], &bytes[last..]);
}

impl Buffer {
    #[inline(always)]
    pub(super) fn append_short(&mut self, bytes: &[u8]) {
        if !append_if_it_fits(self.in_place(), bytes, true) {
            self.grow_and_append(bytes);
        }
    }

    #[cold]
    #[inline(never)]
    fn grow_and_append(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}

impl io::Write for Buffer {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.append_short(bytes);
        Ok(bytes.len())
    }

    fn write_vectored(&mut self, slices: &[io::IoSlice<'_>]) -> io::Result<usize> {
        let before: usize = self.len();
        slices.iter().for_each(|slice| self.extend_from_slice(slice));
        Ok(self.len() - before)
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.append_short(bytes);
        Ok(())
    }

    #[inline]
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl fmt::Write for Buffer {
    #[inline]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.append_short(text.as_bytes());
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
