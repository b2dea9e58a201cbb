//! What the lengths of recent frames say of the next.

use crate::BufferPool;

/// Enough for the header that a decoder consumes before a frame, or reserves after one.
pub(super) const HEADER_ROOM: usize = 32;
/// A buffer above this size is too large to risk on a frame that may be short.
pub(super) const LARGE: usize = 64 * 1024;
/// A length is remembered for the rest of its period of so many, and all of the next.
const PERIOD: u8 = 120;
/// After this many frames of a kind in a row, the next is expected to be like them.
const RUN: u8 = 4;

#[derive(Default)]
pub(super) struct Lengths {
    /// Of those that are not above [`LARGE`] or the pool's maximum.
    usual: Peak,
    longest: Peak,
    in_period: u8,
    /// How many in a row would have filled a fair part of a large buffer.
    long_in_a_row: u8,
    bulk: Bulk,
    expected: usize,
    /// A length below this changes nothing.
    unremarkable: usize,
}

impl Lengths {
    #[inline]
    pub(super) fn record(&mut self, len: usize, pool: &BufferPool) {
        self.in_period += 1;
        if len >= self.unremarkable || self.in_period == PERIOD {
            self.learn(len, pool);
        }
    }

    /// A size of pooled buffer for the next. It is large only after a run of long ones.
    #[inline]
    pub(super) fn expected(&self) -> usize {
        self.expected
    }

    #[inline]
    pub(super) fn longest(&self) -> Peak {
        self.longest
    }

    /// The size of allocation for a run of equal frames that are too long for the pool, as in a file
    /// transfer. They can share one, where the decoder would make one for each.
    #[inline]
    pub(super) fn bulk(&self) -> Option<usize> {
        (self.bulk.count == RUN).then_some(self.bulk.len + 2 * HEADER_ROOM)
    }

    #[inline(never)]
    fn learn(&mut self, len: usize, pool: &BufferPool) {
        if self.in_period == PERIOD {
            (self.usual, self.longest, self.in_period) =
                (self.usual.aged(), self.longest.aged(), 0);
        }
        let largest: usize = pool.largest_class();
        self.usual.record(if len <= LARGE.min(largest) { len } else { 0 });
        self.longest.record(len);
        self.bulk.record(len, len > LARGE && len + HEADER_ROOM > largest);
        self.long_in_a_row = if len > LARGE / 4 { RUN.min(self.long_in_a_row + 1) } else { 0 };
        let steady: Option<usize> = self.longest.pooled(pool).filter(|_| self.long_in_a_row == RUN);
        self.expected = steady.unwrap_or(self.usual.generous().min(largest));
        let is_in_run: bool = self.long_in_a_row > 0;
        self.unremarkable = if is_in_run { 0 } else { self.usual.current.min(LARGE / 4) + 1 };
    }
}

/// The longest length of this period and the one before.
#[derive(Clone, Copy, Default)]
pub(super) struct Peak {
    current: usize,
    both: usize,
}

impl Peak {
    /// A length that the next is unlikely to exceed, with its header.
    #[inline]
    pub(super) fn generous(self) -> usize {
        self.both + self.both / 4 + HEADER_ROOM
    }

    /// As [`generous`](Self::generous), as far as the pool has such a buffer.
    #[inline]
    pub(super) fn pooled(self, pool: &BufferPool) -> Option<usize> {
        let largest: usize = pool.largest_class();
        (self.both <= largest).then(|| self.generous().min(largest))
    }

    fn record(&mut self, len: usize) {
        (self.current, self.both) = (self.current.max(len), self.both.max(len));
    }

    fn aged(self) -> Self {
        Self { current: 0, both: self.current }
    }
}

#[derive(Default)]
struct Bulk {
    len: usize,
    count: u8,
    /// The frame that ends a run may be short, and keep the whole allocation alive. So a connection
    /// is allowed only one run.
    has_ended: bool,
}

impl Bulk {
    fn record(&mut self, len: usize, is_too_long: bool) {
        if self.count > 0 && len.abs_diff(self.len) <= HEADER_ROOM {
            self.count = RUN.min(self.count + 1);
        } else {
            self.has_ended |= self.count == RUN;
            (self.len, self.count) = (len, u8::from(is_too_long && !self.has_ended));
        }
    }
}
