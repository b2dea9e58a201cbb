//! A count that starts again each time it reaches a limit.

use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::AtomicUsize;

/// It only paces work, so a race that loses a little does no harm.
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
