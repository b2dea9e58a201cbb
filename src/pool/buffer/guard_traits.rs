//! The standard ways to read and write a [`Buffer`]. None exposes the `BytesMut` while the bytes
//! fit, so none makes the pool measure it again.

use std::borrow::{Borrow, BorrowMut};
use std::fmt;
use std::ops::{Index, IndexMut};

use bytes::buf::UninitSlice;
use bytes::{Buf, BufMut, Bytes, BytesMut};

use super::Buffer;
use crate::tuning::{LEAST_GROWTH, READ_ROOM};

impl Buf for Buffer {
    #[inline]
    fn remaining(&self) -> usize {
        self.len()
    }

    #[inline]
    fn chunk(&self) -> &[u8] {
        self
    }

    #[inline]
    fn advance(&mut self, count: usize) {
        self.guard.advance(count);
    }

    fn copy_to_bytes(&mut self, len: usize) -> Bytes {
        self.split_to(len).freeze()
    }
}

// SAFETY: the three required methods forward to one `BytesMut`, which upholds the contract.
#[allow(unsafe_code)]
unsafe impl BufMut for Buffer {
    #[inline]
    fn remaining_mut(&self) -> usize {
        self.guard.bytes().remaining_mut()
    }

    #[inline]
    unsafe fn advance_mut(&mut self, count: usize) {
        // SAFETY: the caller has initialised these bytes.
        unsafe { self.in_place().advance_mut(count) }
    }

    #[inline]
    fn chunk_mut(&mut self) -> &mut UninitSlice {
        if self.len() == self.capacity() {
            let allowed: usize =
                self.guard.policy().limit_for(&self.guard).saturating_sub(self.len());
            self.reserve(allowed.clamp(LEAST_GROWTH, READ_ROOM));
        }
        self.in_place().chunk_mut()
    }

    #[inline]
    fn put<T: Buf>(&mut self, mut source: T) {
        self.reserve(source.remaining());
        while source.has_remaining() {
            let chunk: &[u8] = source.chunk();
            self.extend_from_slice(chunk);
            source.advance(chunk.len());
        }
    }

    #[inline(always)]
    fn put_slice(&mut self, source: &[u8]) {
        self.append(source);
    }

    #[inline]
    fn put_bytes(&mut self, value: u8, count: usize) {
        self.reserve(count);
        self.in_place().put_bytes(value, count);
    }
}

impl AsRef<[u8]> for Buffer {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl AsMut<[u8]> for Buffer {
    #[inline]
    fn as_mut(&mut self) -> &mut [u8] {
        self.in_place()
    }
}

impl Borrow<[u8]> for Buffer {
    #[inline]
    fn borrow(&self) -> &[u8] {
        self
    }
}

impl BorrowMut<[u8]> for Buffer {
    #[inline]
    fn borrow_mut(&mut self) -> &mut [u8] {
        self.in_place()
    }
}

/// Keeps `buffer.borrow()` compiling where it stands for a `&BytesMut`.
impl Borrow<BytesMut> for Buffer {
    #[inline]
    fn borrow(&self) -> &BytesMut {
        self
    }
}

impl BorrowMut<BytesMut> for Buffer {
    #[inline]
    fn borrow_mut(&mut self) -> &mut BytesMut {
        self
    }
}

impl<I> Index<I> for Buffer
where
    [u8]: Index<I>,
{
    type Output = <[u8] as Index<I>>::Output;

    #[inline]
    fn index(&self, index: I) -> &Self::Output {
        &self.as_ref()[index]
    }
}

impl<I> IndexMut<I> for Buffer
where
    [u8]: IndexMut<I>,
{
    #[inline]
    fn index_mut(&mut self, index: I) -> &mut Self::Output {
        &mut self.as_mut()[index]
    }
}

/// [`Buffer::freeze`].
impl From<Buffer> for Bytes {
    #[inline]
    fn from(buffer: Buffer) -> Self {
        Buffer::freeze(buffer)
    }
}

/// Shows no contents.
impl fmt::Debug for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Buffer")
            .field("len", &self.len())
            .field("capacity", &self.capacity())
            .finish_non_exhaustive()
    }
}
