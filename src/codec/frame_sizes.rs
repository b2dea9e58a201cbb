//! How long a connection's recent frames were, as a guess at the next.

use std::mem;

/// Enough for the header that a decoder consumes before a frame, or reserves after one.
pub(super) const HEADER_ROOM: usize = 16;
/// The ceiling sinks by one part in this many with each frame, so it halves in about 90.
const DECAY: usize = 128;

#[derive(Default)]
pub(super) struct FrameSizes {
    /// What the decoder has consumed of the frame that it is waiting for.
    header: usize,
    last: usize,
    before_last: usize,
    ceiling: usize,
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
        self.before_last = mem::replace(&mut self.last, mem::take(&mut self.header) + consumed);
        let generous: usize = self.last + self.last / 4 + HEADER_ROOM;
        self.ceiling = generous.max(self.ceiling - self.ceiling / DECAY);
    }

    #[inline]
    pub(super) fn last(&self) -> usize {
        self.last
    }

    /// A length that the next frame is likely to reach.
    pub(super) fn forecast(&self) -> usize {
        self.last.min(self.before_last)
    }

    /// A length that the next frame and the header after it are unlikely to exceed.
    #[inline]
    pub(super) fn ceiling(&self) -> usize {
        self.ceiling
    }

    /// How much of `room` to read into. Part of a frame may have to be moved, so a read stops just
    /// past the likely end of one, if it is longer than `read_ahead` or the frames are all alike.
    pub(super) fn read_size(&self, buffered: usize, room: usize, read_ahead: usize) -> usize {
        let rest_of_frame: usize = self.last.saturating_sub(self.header + buffered) + HEADER_ROOM;
        let most: usize = room.min(rest_of_frame.max(read_ahead));
        if self.last == self.before_last && self.header + buffered < self.last {
            most - most.saturating_sub(rest_of_frame) % self.last
        } else {
            most
        }
    }
}
