//! Output that is held in pieces.

use std::collections::VecDeque;
use std::io::IoSlice;
use std::iter::FusedIterator;
use std::{fmt, mem};

use bytes::{Buf, BufMut, Bytes, BytesMut};

/// What [`render_chunks`](crate::BufferPool::render_chunks) wrote, in pieces of [`Bytes`].
///
/// Read it as a [`Buf`], or iterate over the pieces, none of which is empty. With the feature
/// `http-body` it is a `Body` that knows its exact length. Each piece's buffer can be reused as
/// soon as that piece has been read and dropped. A clone shares the bytes.
#[derive(Clone, Default)]
pub struct Chunks {
    /// The first piece is stored inline, so that output of one piece allocates no `VecDeque`. It is
    /// `None` only if there are no pieces at all.
    first: Option<Bytes>,
    rest: VecDeque<Bytes>,
    /// The bytes left in all the pieces.
    len: usize,
}

impl Chunks {
    #[inline]
    pub(super) fn push(&mut self, piece: Bytes) {
        if piece.is_empty() {
            return;
        }
        self.len += piece.len();
        if self.first.is_none() {
            self.first = Some(piece);
        } else {
            self.rest.push_back(piece);
        }
    }

    #[inline]
    fn pop(&mut self) -> Option<Bytes> {
        let piece: Bytes = mem::replace(&mut self.first, self.rest.pop_front())?;
        self.len -= piece.len();
        Some(piece)
    }

    fn assert_has(&self, count: usize) {
        assert!(count <= self.len, "cannot take {count} bytes of {}", self.len);
    }
}

impl Buf for Chunks {
    #[inline]
    fn remaining(&self) -> usize {
        self.len
    }

    #[inline]
    fn chunk(&self) -> &[u8] {
        self.first.as_deref().unwrap_or_default()
    }

    fn chunks_vectored<'a>(&'a self, slices: &mut [IoSlice<'a>]) -> usize {
        let pieces = self.first.iter().chain(&self.rest);
        slices.iter_mut().zip(pieces).map(|(slice, piece)| *slice = IoSlice::new(piece)).count()
    }

    fn advance(&mut self, mut count: usize) {
        self.assert_has(count);
        self.len -= count;
        while let Some(piece) = &mut self.first {
            if count < piece.len() {
                return piece.advance(count);
            }
            count -= piece.len();
            self.first = self.rest.pop_front();
        }
    }

    /// Copies only if the bytes lie in more than one piece.
    fn copy_to_bytes(&mut self, len: usize) -> Bytes {
        self.assert_has(len);
        if let Some(piece) = self.first.as_ref().filter(|piece| len <= piece.len()) {
            let part: Bytes = piece.slice(..len);
            self.advance(len);
            return part;
        }
        let mut joined = BytesMut::with_capacity(len);
        joined.put(self.take(len));
        joined.freeze()
    }
}

#[cfg(feature = "http-body")]
impl http_body::Body for Chunks {
    type Data = Bytes;
    type Error = std::convert::Infallible;

    #[inline]
    fn poll_frame(
        mut self: std::pin::Pin<&mut Self>,
        _: &mut std::task::Context<'_>,
    ) -> std::task::Poll<Option<Result<http_body::Frame<Bytes>, Self::Error>>> {
        self.pop().map(|piece| Ok(http_body::Frame::data(piece))).into()
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        self.len == 0
    }

    #[inline]
    fn size_hint(&self) -> http_body::SizeHint {
        http_body::SizeHint::with_exact(self.len as u64)
    }
}

/// Shows no contents.
impl fmt::Debug for Chunks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chunks").field("remaining", &self.len).finish_non_exhaustive()
    }
}

// `Chunks` does not implement `Iterator`, because calls of `take` and `chain` would then be ambiguous
// with the methods of `Buf`.
impl IntoIterator for Chunks {
    type Item = Bytes;
    type IntoIter = Pieces;

    #[inline]
    fn into_iter(self) -> Pieces {
        Pieces(self)
    }
}

/// An iterator over the pieces of [`Chunks`].
#[derive(Clone, Debug)]
pub struct Pieces(Chunks);

impl Iterator for Pieces {
    type Item = Bytes;

    #[inline]
    fn next(&mut self) -> Option<Bytes> {
        self.0.pop()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let count: usize = usize::from(self.0.first.is_some()) + self.0.rest.len();
        (count, Some(count))
    }
}

impl ExactSizeIterator for Pieces {}
impl FusedIterator for Pieces {}
