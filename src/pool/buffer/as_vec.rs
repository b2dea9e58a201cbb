//! Lending a buffer's allocation as a `Vec`.
//!
//! On stable Rust, `Read::read_to_end` is the only way to read a file into memory that has not been
//! zeroed, and it takes a `Vec`.

use std::mem;

use bytes::BytesMut;

use super::Buffer;

impl Buffer {
    /// Runs `work` on the contents as a `Vec` of the same capacity, with no copy or allocation.
    ///
    /// `None` if that cannot be done for free. The conversion would copy a buffer that is shared or
    /// advanced. It would free the reference count of one that has ever been frozen or split, and
    /// the next `freeze` would allocate another. And a `Vec` that grew would not be wiped.
    pub(crate) fn with_vec<R>(&mut self, work: impl FnOnce(&mut Vec<u8>) -> R) -> Option<R> {
        if !self.guard.is_whole() || self.guard.has_header() || self.guard.policy().wipes() {
            return None;
        }
        let allocation: (*const u8, usize) = (self.as_ptr(), self.capacity());
        let vec: Vec<u8> = mem::take(self.in_place()).into();
        Some(work(&mut Lent { vec, allocation, buffer: self }.vec))
    }
}

/// Puts the `Vec` back in its buffer, even on a panic.
struct Lent<'a> {
    vec: Vec<u8>,
    /// The address and the capacity that the buffer had.
    allocation: (*const u8, usize),
    buffer: &'a mut Buffer,
}

impl Drop for Lent<'_> {
    fn drop(&mut self) {
        // bytes has no `From<Vec<u8>>` for `BytesMut`, but collecting a `Vec` reuses its allocation.
        let bytes: BytesMut = mem::take(&mut self.vec).into_iter().collect();
        if (bytes.as_ptr(), bytes.capacity()) == self.allocation {
            *self.buffer.in_place() = bytes;
        } else {
            // Going through `DerefMut` makes the pool measure the buffer again.
            **self.buffer = bytes;
        }
    }
}
