//! How much may be pinned. Nothing can push a pinned entry out, so they must never fill the store.

use super::store::{Policy, Store};
use super::usage::Usage;
#[cfg(feature = "tokio")]
use super::{node::State, room::Return};
use crate::tuning::REFUSALS_PER_EVICTION;

impl<P: Policy> Store<P> {
    /// Whether a new entry could be pinned. Room is made for it if so.
    #[cfg(feature = "tokio")]
    pub(crate) fn admits_pinned(&self, class: usize, size: usize) -> bool {
        let usage = Usage::new(1, size);
        self.may_pin(class, usage)
            && self.find_room(class, usage, State::Lent, Return::Ordinary).is_ok()
    }

    /// Whether one more pinned entry would leave a quarter of the bounds to those who return theirs.
    #[inline]
    pub(super) fn may_pin(&self, class: usize, usage: Usage) -> bool {
        let most: Usage = self.limit().map(|part| part - part / 4);
        (self.budget(class).leased() + usage).fits_in(most)
            || (self.parked(self.classes()) + usage).fits_in(most)
            || (usage.fits_in(most) && self.notice_ended(class, usage))
    }

    /// Parked entries count as shared until they are polled, which for other classes takes a sweep.
    #[cold]
    fn notice_ended(&self, class: usize, usage: Usage) -> bool {
        if self.pacing.refusals.advance(1, REFUSALS_PER_EVICTION) {
            self.relieve_pressure(class, usage);
        }
        self.reclaim(class)
    }
}
