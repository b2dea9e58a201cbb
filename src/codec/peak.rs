//! Estimates how long the next frame, or the next batch of writes, can be.

use crate::BufferPool;
use crate::io::stream::tuning::{HEADER_ROOM, LONG_READ, PEAK_DECAY};

/// A running maximum of recent lengths, which decays while shorter ones come.
pub(super) struct Peak {
    peak: usize,
    /// The length that was recorded last.
    last: usize,
    /// The size of the pool's largest buffer.
    largest: usize,
}

impl Peak {
    pub(super) fn new(pool: &BufferPool) -> Self {
        Self { peak: 0, last: 0, largest: pool.largest_class() }
    }

    #[inline]
    pub(super) fn get(&self) -> usize {
        self.peak
    }

    /// The capacity to have ready for the next length: the peak and a margin.
    ///
    /// It is zero while lengths are often too long for the pool. The codec's own `reserve` then
    /// allocates for each, and a long buffer taken in advance would only add a copy.
    #[inline]
    pub(super) fn room(&self) -> usize {
        if self.peak > self.largest {
            return 0;
        }
        self.largest.min(self.peak + self.peak / 4 + HEADER_ROOM)
    }

    #[inline]
    pub(super) fn record(&mut self, len: usize) {
        let shorter_of_two: usize = len.min(self.last);
        // Above 48 KiB, raise the estimate only after two long lengths in a row, and lower it after
        // one short one. Otherwise a rare long frame would put short ones in long buffers.
        let ceiling: usize = shorter_of_two.saturating_mul(4).max(LONG_READ / 4 * 3);
        // Ignore a length that the pool cannot serve, unless it is the second long one in a row.
        let counts: bool = len <= self.largest || shorter_of_two > self.largest.max(LONG_READ);
        let decayed: usize = ceiling.min(self.peak - self.peak / PEAK_DECAY);
        self.peak = if counts && len <= ceiling { len.max(decayed) } else { decayed };
        self.last = len;
    }
}
