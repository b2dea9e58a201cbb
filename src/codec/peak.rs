//! What recent lengths, of frames or of batches, say of the next.

use crate::BufferPool;
use crate::io::stream::tuning::{HEADER_ROOM, LONG_READ, PEAK_DECAY};

/// The longest of the recent lengths. It sinks slowly while shorter ones come.
pub(super) struct Peak {
    peak: usize,
    last: usize,
    /// The pool's largest buffer. To make room for more would be in vain.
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

    /// Room that the next is unlikely to exceed.
    #[inline]
    pub(super) fn room(&self) -> usize {
        self.largest.min(self.peak + self.peak / 4 + HEADER_ROOM)
    }

    /// It takes two long ones in a row to earn more room than a long read has, and one short one
    /// to lose it.
    #[inline]
    pub(super) fn record(&mut self, len: usize) {
        let most: usize = len.min(self.last).saturating_mul(4).max(LONG_READ / 4 * 3);
        let sunk: usize = most.min(self.peak - self.peak / PEAK_DECAY);
        self.peak = if len <= most.min(self.largest) { len.max(sunk) } else { sunk };
        self.last = len;
    }
}
