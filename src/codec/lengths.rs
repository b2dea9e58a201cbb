//! What the lengths of recent frames say of the next.

use crate::BufferPool;

/// Enough for the header that a decoder consumes before a frame, or reserves after one.
pub(super) const HEADER_ROOM: usize = 32;
/// A buffer above this size is too large to risk on a frame that may be short.
pub(super) const LARGE: usize = 64 * 1024;
/// A peak sinks by one part in this many with each record, so it halves in about 90.
const DECAY: usize = 128;
/// After this many frames of a kind in a row, the next is expected to be like them.
const RUN: u8 = 4;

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

    /// As [`generous`](Self::generous), as far as the pool has such a buffer.
    #[inline]
    pub(super) fn pooled(self, pool: &BufferPool) -> Option<usize> {
        let largest: usize = pool.largest_class();
        (self.0 <= largest).then(|| self.generous().min(largest))
    }
}

#[derive(Default)]
pub(super) struct Lengths {
    /// Of those that are not above [`LARGE`] or the pool's maximum.
    usual: Peak,
    longest: Peak,
    /// How many in a row would have filled a fair part of a large buffer.
    long_in_a_row: u8,
}

impl Lengths {
    #[inline]
    pub(super) fn record(&mut self, len: usize, pool: &BufferPool) {
        self.usual.record(if len <= LARGE.min(pool.largest_class()) { len } else { 0 });
        self.longest.record(len);
        self.long_in_a_row = if len > LARGE / 4 { RUN.min(self.long_in_a_row + 1) } else { 0 };
    }

    /// A size of pooled buffer for the next. It is large only after a run of long ones.
    #[inline]
    pub(super) fn expected(&self, pool: &BufferPool) -> usize {
        let steady: Option<usize> = self.longest.pooled(pool).filter(|_| self.long_in_a_row == RUN);
        steady.unwrap_or(self.usual.generous().min(pool.largest_class()))
    }

    #[inline]
    pub(super) fn longest(&self) -> Peak {
        self.longest
    }
}

/// A run of equal frames that are too long for the pool, as in a file transfer. They can share one
/// allocation, where the decoder would make one for each.
#[derive(Default)]
pub(super) struct Bulk {
    len: usize,
    count: u8,
    /// The frame that ends a run may be short, and keep the whole allocation alive. So a connection
    /// is allowed only one run.
    has_ended: bool,
}

impl Bulk {
    #[inline]
    pub(super) fn record(&mut self, len: usize, pool: &BufferPool) {
        if self.count > 0 && len.abs_diff(self.len) <= HEADER_ROOM {
            self.count = RUN.min(self.count + 1);
        } else if self.count > 0 || (len > LARGE && len + HEADER_ROOM > pool.largest_class()) {
            self.has_ended |= self.count == RUN;
            let is_too_long: bool = len > LARGE && len + HEADER_ROOM > pool.largest_class();
            (self.len, self.count) = (len, u8::from(is_too_long && !self.has_ended));
        }
    }

    /// The size of that allocation, during a run.
    #[inline]
    pub(super) fn size(&self) -> Option<usize> {
        (self.count == RUN).then_some(self.len + 2 * HEADER_ROOM)
    }
}
