//! Getting a permit to pin an entry. A pinned entry whose readers have gone keeps its permit until
//! it is polled, so a caller who finds no permit looks for such an entry.

use super::node::State;
use super::store::{Boxed, Policy, Store};
use super::usage::Usage;

impl<P: Policy> Store<P> {
    /// Whether a new entry could be pinned. If so, room has been made for it.
    #[cfg(feature = "tokio")]
    pub(crate) fn admits_pinned(&self, class: usize, size: usize) -> bool {
        let usage = Usage::new(1, size);
        (self.permits.is_available(usage) || self.count_decline(class, usage))
            && self.find_room(class, usage, State::Lent, super::room::Return::Ordinary).is_ok()
    }

    #[cold]
    pub(super) fn acquire_permit(&self, class: usize, usage: Usage) -> bool {
        let acquire = || self.permits.acquire(usage);
        acquire()
            || (self.reclaim_permit(class) && acquire())
            || (self.count_decline(class, usage) && acquire())
    }

    /// Makes ready one parked entry of `class` whose readers have gone, and says whether it did.
    fn reclaim_permit(&self, class: usize) -> bool {
        // Nothing may be carried into a cache that closing has already emptied.
        let Some(mut own) = self.caches.enter_nearest().filter(|_| !self.is_closed()) else {
            return false;
        };
        let ended: Option<Boxed<P>> = (own.bin(class).pop_parked()).or_else(|| {
            own.cache.sampler().spend(0, |steps| self.find_unshared(&mut own, class, steps))
        });
        let Some(mut node) = ended else { return false };
        node.release_permit();
        own.bin(class).push(node, State::Ready).is_ok()
    }

    /// Only a sweep polls the entries of other classes, so a decline adds to the pressure for one.
    /// Says whether that freed anything.
    fn count_decline(&self, class: usize, usage: Usage) -> bool {
        self.caches.home().is_some_and(|home| home.count_refusal())
            && self.relieve_pressure(class, usage)
    }
}
