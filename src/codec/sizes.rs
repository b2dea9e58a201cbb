//! What the size of a transport's buffer is judged by.

use crate::BufferPool;
use crate::io::stream::slot::USUAL_SIZE;

/// Enough for the header that a decoder consumes before a frame, or reserves after one.
pub(super) const HEADER_ROOM: usize = 32;
/// Only a buffer above this size is worth leaving while it is in use.
pub(super) const LARGE: usize = 32 * 1024;
/// Smaller buffers would cost more in system calls than reusing them saves.
const SMALLEST: usize = 128;
/// A peak sinks by one part in this many with each record, so it halves in about 90.
const DECAY: usize = 128;
/// After this many frames of a kind in a row, the next is expected to be like them.
const RUN: usize = 4;
/// A frame is short beside one that is this many times as long.
const SHORT_FRAME: usize = 16;

/// The size of buffer that a transport starts with, given the capacity that the user chose.
#[inline]
pub(super) fn base_size(pool: &BufferPool, chosen: Option<usize>) -> usize {
    match (chosen, pool.largest_class()) {
        (Some(chosen), _) => chosen.max(SMALLEST),
        (None, ..SMALLEST) => USUAL_SIZE,
        (None, largest) => pool.class_size(USUAL_SIZE).unwrap_or(largest),
    }
}

/// The longest of some recent lengths.
#[derive(Clone, Copy, Default)]
pub(super) struct Peak(usize);

impl Peak {
    #[inline]
    pub(super) fn record(&mut self, len: usize) {
        self.0 = len.max(self.0 - self.0.div_ceil(DECAY));
    }

    /// A length that the next is unlikely to exceed, with its header.
    #[inline]
    pub(super) fn generous(self) -> usize {
        self.0 + self.0 / 4 + HEADER_ROOM
    }

    /// As [`generous`](Self::generous), as far as the pool has such a buffer. Zero if it has none
    /// that would do.
    #[inline]
    pub(super) fn pooled(self, pool: &BufferPool) -> usize {
        let largest: usize = pool.largest_class();
        if self.0 <= largest { self.generous().min(largest) } else { 0 }
    }
}

/// What a connection's recent frames say of the next.
#[derive(Default)]
pub(super) struct Frames {
    /// Of those that the pool has a buffer for.
    fitting: Peak,
    /// Of those that it has none for.
    oversize: Peak,
    /// How many in a row have not been short.
    long_in_a_row: usize,
    bulk: Bulk,
}

impl Frames {
    #[inline]
    pub(super) fn record(&mut self, len: usize, pool: &BufferPool) {
        if len.max(self.fitting.0) <= LARGE.min(pool.largest_class()) && self.oversize.0 == 0 {
            self.fitting.record(len);
        } else {
            self.record_among_long(len, pool);
        }
    }

    /// Room for the next frame and its header, if it is like the recent ones that the pool fits.
    #[inline]
    pub(super) fn usual(&self, pool: &BufferPool) -> usize {
        self.fitting.pooled(pool)
    }

    /// Room for the longest recent frame, whether or not the pool fits it.
    pub(super) fn longest(&self) -> usize {
        self.fitting.generous().max(self.oversize.generous())
    }

    /// Whether buffers are large for the sake of some frames, while others are short.
    pub(super) fn are_mixed(&self) -> bool {
        self.fitting.0 > LARGE && self.long_in_a_row < RUN
    }

    /// The size of buffer for the next frame of a bulk transfer, or zero.
    pub(super) fn bulk(&self) -> usize {
        if self.bulk.count == RUN { self.bulk.len + 2 * HEADER_ROOM } else { 0 }
    }

    #[inline(never)]
    fn record_among_long(&mut self, len: usize, pool: &BufferPool) {
        let fits: bool = len <= pool.largest_class();
        self.fitting.record(if fits { len } else { 0 });
        self.oversize.record(if fits { 0 } else { len });
        let is_long: bool = len >= self.fitting.0 / SHORT_FRAME;
        self.long_in_a_row = if is_long { RUN.min(self.long_in_a_row + 1) } else { 0 };
        self.bulk.record(len, len + HEADER_ROOM > pool.largest_class().max(LARGE));
    }
}

/// A run of equal frames that are too long for the pool. They can share one allocation, where the
/// decoder would make one for each.
#[derive(Default)]
struct Bulk {
    len: usize,
    count: usize,
    /// A run has ended before. The frame that ends one may be short, and keep the whole allocation
    /// alive, so a peer is allowed that only once.
    has_ended: bool,
}

impl Bulk {
    fn record(&mut self, len: usize, is_too_long: bool) {
        if self.count > 0 && len.abs_diff(self.len) <= HEADER_ROOM {
            self.count = RUN.min(self.count + 1);
        } else {
            self.has_ended |= self.count == RUN;
            (self.len, self.count) = (len, usize::from(is_too_long && !self.has_ended));
        }
    }
}
