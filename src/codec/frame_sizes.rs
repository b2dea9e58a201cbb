//! How long a connection's recent frames were, as a guess at the next.

use std::mem;

/// Enough for the header that a decoder consumes before a frame, or reserves after one.
pub(super) const HEADER_ROOM: usize = 16;
/// A frame is remembered for at least this many more, and at most twice as many.
const PERIOD: u32 = 32;

#[derive(Default)]
pub(super) struct FrameSizes {
    /// What the decoder has consumed of the frame that it is waiting for.
    header: usize,
    last: usize,
    /// The shorter of the last two frames, until it is taken.
    forecast: usize,
    longest: usize,
    longest_this_period: usize,
    frames_this_period: u32,
}

impl FrameSizes {
    /// Counts no more than a header's worth. A decoder that skips input, or gathers it elsewhere,
    /// needs no room for it.
    #[inline]
    pub(super) fn consume_early(&mut self, bytes: usize) {
        self.header = HEADER_ROOM.min(self.header + bytes);
    }

    #[inline]
    pub(super) fn finish_frame(&mut self, consumed: usize) {
        let size: usize = mem::take(&mut self.header) + consumed;
        self.forecast = self.last.min(size);
        self.last = size;
        self.longest = self.longest.max(self.last);
        self.longest_this_period = self.longest_this_period.max(self.last);
        self.frames_this_period += 1;
        if self.frames_this_period == PERIOD {
            self.longest = mem::take(&mut self.longest_this_period);
            self.frames_this_period = 0;
        }
    }

    #[inline]
    pub(super) fn last(&self) -> usize {
        self.last
    }

    /// A length that the next frame is likely to reach. It is given once for each frame.
    pub(super) fn take_forecast(&mut self) -> usize {
        mem::take(&mut self.forecast)
    }

    /// A length that the next frame is unlikely to exceed.
    #[inline]
    pub(super) fn ceiling(&self) -> usize {
        self.longest + self.longest / 8
    }

    /// What is still to be read, beside `buffered`, if this frame is as long as the last.
    #[inline]
    pub(super) fn missing(&self, buffered: usize) -> usize {
        self.last.saturating_sub(self.header + buffered)
    }
}
