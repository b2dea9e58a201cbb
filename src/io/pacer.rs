//! When a stream has computed for so long that its client should see what there is.
//!
//! Items that are always ready never make the stream pending, so nothing is sent until hundreds of
//! KiB are queued. If each item takes milliseconds to compute, that is seconds away.

use std::time::{Duration, Instant};

use super::piece;

/// How long a stream may compute before it lets the server send.
const PATIENCE: Duration = Duration::from_millis(10);
/// Reading the clock costs as much as rendering a short item, so it is not done for each one.
const ITEMS_PER_READING: usize = 4;
/// `Instant::now` panics on WebAssembly with no operating system.
const HAS_CLOCK: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// Adds up the work on output that the server may not have sent yet.
#[derive(Default)]
pub(super) struct Pacer {
    /// When the present batch of items began.
    started: Option<Instant>,
    /// The time and the bytes of earlier batches.
    time: Duration,
    bytes: usize,
    /// Whether the output just before those batches was plentiful and quick.
    was_quick: bool,
}

impl Pacer {
    pub(super) fn start_batch(&mut self) {
        self.started = HAS_CLOCK.then(Instant::now);
    }

    /// Whether the present batch, which has `count` items, should end now.
    #[inline]
    pub(super) fn is_time_up(&self, count: usize) -> bool {
        // The first items are each timed, so that very slow ones go out singly.
        (count < ITEMS_PER_READING || count % ITEMS_PER_READING == 0)
            && self.time_so_far() >= PATIENCE
    }

    /// Ends a batch of `bytes`, and says whether the stream should pause before the next.
    pub(super) fn end_batch(&mut self, bytes: usize) -> bool {
        (self.time, self.bytes) = (self.time_so_far(), self.bytes + bytes);
        if self.time >= PATIENCE {
            // One slow batch among quick ones is more likely the thread being descheduled.
            let should_pause: bool = !self.was_quick;
            self.reset();
            return should_pause;
        }
        // Much output in little time soon fills the server's queue, which is then sent anyway.
        if self.bytes >= piece::LONGEST / 2 {
            *self = Self { was_quick: true, ..Self::default() };
        }
        false
    }

    /// Starts afresh, since the server is about to send what it has.
    pub(super) fn reset(&mut self) {
        *self = Self::default();
    }

    fn time_so_far(&self) -> Duration {
        self.time + self.started.map_or(Duration::ZERO, |started| started.elapsed())
    }
}
