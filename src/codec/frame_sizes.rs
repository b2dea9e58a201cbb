//! How long a connection's recent frames were, as a guess at the next.

/// A frame is remembered for at least this many more, and at most twice as many.
const PERIOD: u32 = 32;

#[derive(Default)]
pub(super) struct FrameSizes {
    /// What the decoder has consumed since it last gave a frame.
    unfinished: usize,
    last: usize,
    longest: usize,
    longest_this_period: usize,
    frames_this_period: u32,
}

impl FrameSizes {
    #[inline]
    pub(super) fn consume(&mut self, bytes: usize) {
        self.unfinished = self.unfinished.saturating_add(bytes);
    }

    #[inline]
    pub(super) fn finish_frame(&mut self) {
        self.last = std::mem::take(&mut self.unfinished);
        self.longest = self.longest.max(self.last);
        self.longest_this_period = self.longest_this_period.max(self.last);
        self.frames_this_period += 1;
        if self.frames_this_period == PERIOD {
            self.longest = std::mem::take(&mut self.longest_this_period);
            self.frames_this_period = 0;
        }
    }

    #[inline]
    pub(super) fn last(&self) -> usize {
        self.last
    }

    /// A length that the next frame is unlikely to exceed.
    #[inline]
    pub(super) fn ceiling(&self) -> usize {
        self.longest.saturating_add(self.longest / 8)
    }

    /// What is still to be read, beside `buffered`, if this frame is as long as the last.
    #[inline]
    pub(super) fn missing(&self, buffered: usize) -> usize {
        self.last.saturating_sub(self.unfinished).saturating_sub(buffered)
    }
}
