//! How long a read should be.

use super::USUAL_SIZE;

/// Longer reads than this save no more time.
const LONG_READ: usize = 64 * 1024;
/// What a pause divides the run by.
const SETBACK: usize = 4;
/// So a transfer at full speed takes a pause in its stride, but not many.
const LONGEST_RUN: usize = 8 * LONG_READ;

/// The run of bytes that a connection has moved with no short read and no wait for its writer. A
/// run of `EARNS` bytes earns long reads.
#[derive(Clone, Copy, Default)]
pub(crate) struct Flow<const EARNS: usize> {
    run: usize,
}

impl<const EARNS: usize> Flow<EARNS> {
    /// Records a read of `count` bytes into `room`.
    #[inline]
    pub(crate) fn record(&mut self, count: usize, room: usize) {
        if count >= room.min(USUAL_SIZE) {
            self.run = (self.run + count).min(LONGEST_RUN);
        } else {
            self.slow_down();
        }
    }

    #[inline]
    pub(crate) fn slow_down(&mut self) {
        self.run /= SETBACK;
    }

    /// The length of a long read if the run has earned one, and otherwise zero.
    #[inline]
    pub(crate) fn long_read(self) -> usize {
        if self.run >= EARNS { LONG_READ } else { 0 }
    }
}
