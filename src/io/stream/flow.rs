//! How long a read should be.

use super::USUAL_SIZE;

/// Longer reads than this save no more time.
const LONG_READ: usize = 64 * 1024;
/// The run of bytes that earns long reads.
const FULL_SPEED: usize = 2 * LONG_READ;
/// What a pause divides the run by.
const SETBACK: usize = 4;

/// The run of bytes that a connection has moved with no short read and no wait for its writer.
#[derive(Clone, Copy, Default)]
pub(crate) struct Flow {
    run: usize,
}

impl Flow {
    /// Records a read of `count` bytes into `room`.
    #[inline]
    pub(crate) fn record(&mut self, count: usize, room: usize) {
        if count >= room.min(USUAL_SIZE) {
            // A transfer at full speed takes one pause in its stride, and no more.
            self.run = (self.run + count).min(FULL_SPEED * SETBACK);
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
        if self.run >= FULL_SPEED { LONG_READ } else { 0 }
    }
}
