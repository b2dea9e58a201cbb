//! The buffer that a stream fills with its next piece.
//!
//! A server queues a body's pieces for as long as its client stalls: hyper takes 16 of them. So all
//! streamed output follows one rule, that **every long piece is a loan**, which counts against the
//! pool's bounds until it is dropped. When the pool declines a loan, the stream fills a short buffer
//! of its own, as it would with no pool.

use std::mem;

use bytes::{BufMut, Bytes, BytesMut};

use super::piece;
use super::stream::tuning::USUAL_SIZE;
use crate::pool::buffer::try_append;
use crate::{Buffer, BufferPool};

/// The size of a stream's own buffer, which is also that of tokio-util's `ReaderStream`.
pub(super) const UNPOOLED_SIZE: usize = 4 << 10;

/// Holds one piece while it is written. [`start`](Self::start) finds room, and
/// [`finish`](Self::finish) takes the piece out.
pub(super) struct PieceBuffer {
    pool: BufferPool,
    /// The size of every piece, if the user chose one.
    fixed_size: Option<usize>,
    /// The piece, with no more capacity than it may use. Between pieces this is whatever room is
    /// left in the stream's own buffer.
    bytes: BytesMut,
    origin: Origin,
    /// Whether the last piece was long or full, so that the next one deserves a long buffer.
    is_flowing: bool,
}

enum Origin {
    /// The stream allocated `bytes` itself.
    Own,
    /// The pool lent `bytes`.
    Loan,
    /// A pool that wipes lends nothing, and no byte may go to a buffer that it cannot wipe. So the
    /// piece, of at most `size` bytes, is in a guard, and `bytes` has no capacity.
    Guard { buffer: Buffer, size: usize },
}

impl PieceBuffer {
    pub(super) fn new(pool: BufferPool, fixed_size: Option<usize>) -> Self {
        Self { pool, fixed_size, bytes: BytesMut::new(), origin: Origin::Own, is_flowing: false }
    }

    pub(super) fn pool(&self) -> &BufferPool {
        &self.pool
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        match &self.origin {
            Origin::Guard { buffer, .. } => buffer.is_empty(),
            Origin::Own | Origin::Loan => self.bytes.is_empty(),
        }
    }

    /// How many more bytes the piece can take.
    #[inline]
    pub(super) fn room(&self) -> usize {
        match &self.origin {
            Origin::Guard { buffer, size } => size - buffer.len(),
            Origin::Own | Origin::Loan => self.bytes.capacity() - self.bytes.len(),
        }
    }

    /// Where to write at most [`room`](Self::room) bytes.
    #[inline]
    pub(super) fn target(&mut self) -> &mut dyn BufMut {
        match &mut self.origin {
            Origin::Guard { buffer, .. } => buffer,
            Origin::Own | Origin::Loan => &mut self.bytes,
        }
    }

    /// Finds room for a new piece. It asks for a loan of 8 KiB, or of up to 64 KiB if the last piece
    /// was full. If the pool declines, it uses the stream's own buffer.
    pub(super) fn start(&mut self) {
        debug_assert!(self.is_empty());
        // A guard is outside the pool's bounds, so it is never long.
        let is_long: bool = self.is_flowing && !self.pool.wipes();
        let longest: usize = piece::size(&self.pool);
        let size: usize =
            self.fixed_size.unwrap_or(if is_long { longest } else { longest.min(USUAL_SIZE) });
        if self.pool.wipes() {
            self.origin = Origin::Guard { buffer: self.pool.get_with_capacity(size), size };
            return;
        }

        // If earlier pieces keep our own buffer alive, its remaining room costs nothing more. Using
        // it up before the next loan packs short pieces densely.
        let own_size: usize = self.fixed_size.unwrap_or(UNPOOLED_SIZE);
        let is_part_used: bool = self.bytes.capacity() > 0 && !self.bytes.try_reclaim(own_size);
        let loan: Option<BytesMut> = if is_part_used { None } else { self.pool.loan(size) };
        let most: usize = if let Some(loan) = loan {
            (self.bytes, self.origin) = (loan, Origin::Loan);
            size
        } else {
            if self.bytes.capacity() == 0 {
                self.bytes.reserve(own_size);
            }
            own_size
        };
        if self.bytes.capacity() > most {
            drop(self.bytes.split_off(most));
        }
    }

    /// As [`start`](Self::start), but asks for a long buffer whatever the last piece was.
    pub(super) fn start_long(&mut self) {
        self.is_flowing = true;
        self.start();
    }

    /// The fast path of a write. Appends all of `bytes` or none, and says which.
    #[inline(always)]
    pub(super) fn try_append(&mut self, bytes: &[u8]) -> bool {
        try_append(&mut self.bytes, bytes)
    }

    /// Appends as much of `bytes` as fits, starting a piece if need be, and returns how much.
    pub(super) fn append(&mut self, bytes: &[u8]) -> usize {
        if self.is_empty() && self.room() == 0 {
            self.start();
        }
        let count: usize = bytes.len().min(self.room());
        self.target().put_slice(&bytes[..count]);
        count
    }

    /// Takes the piece out, with no copy unless the pool wipes.
    pub(super) fn finish(&mut self) -> Bytes {
        self.is_flowing = self.room() == 0 || self.bytes.len() >= USUAL_SIZE;
        match mem::replace(&mut self.origin, Origin::Own) {
            Origin::Own => self.bytes.split().freeze(),
            Origin::Loan => mem::take(&mut self.bytes).freeze(),
            Origin::Guard { buffer, .. } => piece::finish(buffer, &self.pool),
        }
    }

    /// As [`finish`](Self::finish), but a piece that fills little of its loan moves to a smaller
    /// one if it can. The long buffer is then free for a stream that will fill it.
    pub(super) fn finish_in_proportion(&mut self) -> Bytes {
        let is_sparse: bool = matches!(self.origin, Origin::Loan)
            && (self.pool.class_size(self.bytes.len()))
                .is_some_and(|smaller| smaller <= self.bytes.capacity() / 2);
        let piece: Bytes = self.finish();
        if is_sparse { self.copy_to_loan(&piece).unwrap_or(piece) } else { piece }
    }

    /// `bytes` as a piece by themselves. With no loan, they get an allocation of their exact size.
    pub(super) fn copy(&self, bytes: &[u8]) -> Bytes {
        if self.pool.wipes() {
            return self.pool.copy_from_slice(bytes);
        }
        self.copy_to_loan(bytes).unwrap_or_else(|| Bytes::copy_from_slice(bytes))
    }

    fn copy_to_loan(&self, bytes: &[u8]) -> Option<Bytes> {
        let mut loan: BytesMut = self.pool.loan(bytes.len())?;
        loan.extend_from_slice(bytes);
        Some(loan.freeze())
    }

    /// Gives the pool back a buffer that stayed empty. The stream's own is kept for the next piece.
    pub(super) fn return_to_pool(&mut self) {
        if !matches!(self.origin, Origin::Own) {
            self.release();
        }
    }

    /// Lets go of any buffer, and of the bytes in it.
    pub(super) fn release(&mut self) {
        (self.bytes, self.origin) = (BytesMut::new(), Origin::Own);
    }
}
