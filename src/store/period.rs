//! Pacing for work that is done only now and then. A race that loses a little here does no harm.

use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::AtomicUsize;

/// A count that starts again each time it reaches a limit.
#[derive(Default)]
pub(crate) struct Period(AtomicUsize);

impl Period {
    /// Adds `amount`, and says whether that ended a period of `length`.
    pub(crate) fn advance(&self, amount: usize, length: usize) -> bool {
        let sum: usize = self.0.load(Relaxed).saturating_add(amount);
        self.0.store(if sum < length { sum } else { 0 }, Relaxed);
        sum >= length
    }
}

/// The progress of a sweep that is spread over many calls.
#[derive(Default)]
pub(super) struct Sweep {
    /// The time since the last sweep ended.
    pub(super) period: Period,
    /// One more than the position at which the sweep has paused, or zero if it has not.
    paused_at: AtomicUsize,
    /// How many more calls may end at that same position.
    calls_left: AtomicUsize,
}

impl Sweep {
    /// Notes that a call which began at `start` has run out of steps at `position`, in a bin whose
    /// entries take so many `calls` to walk. A busy bin can refill its lists as fast as they are swept,
    /// so after that many calls the sweep moves on regardless.
    pub(super) fn pause(&self, start: usize, position: usize, calls: usize) {
        let before: usize = if position == start { self.calls_left.load(Relaxed) } else { 0 };
        let left: usize = before.checked_sub(1).unwrap_or(calls);
        self.calls_left.store(left, Relaxed);
        self.paused_at.store(position + 1 + usize::from(left == 0), Relaxed);
    }

    /// Takes over a paused sweep, and gives its position. Only one thread can. If two swept the same
    /// bin, the second would free the entries that the first had only just made cold.
    pub(super) fn resume(&self) -> Option<usize> {
        self.paused_at
            .fetch_update(Relaxed, Relaxed, |at| (at > 0).then_some(0))
            .ok()
            .map(|at| at - 1)
    }

    pub(super) fn restart(&self) {
        self.period.0.store(0, Relaxed);
        self.paused_at.store(0, Relaxed);
    }
}
