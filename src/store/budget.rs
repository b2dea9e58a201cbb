//! The one place where the bounds are enforced. Bins lease from it, many entries' worth at a
//! time, so that its cache line is seldom written.

use crossbeam_utils::CachePadded;

use super::usage::{AtomicUsage, Usage};
use crate::tuning::FREE_OVERHEAD;

pub(super) struct Budget {
    leased: CachePadded<AtomicUsage>,
    limit: Usage,
    overhead_per_entry: u64,
}

impl Budget {
    pub(super) fn new(limit: Usage, overhead_per_entry: usize) -> Self {
        Self {
            leased: CachePadded::default(),
            limit,
            overhead_per_entry: overhead_per_entry as u64,
        }
    }

    #[inline]
    pub(super) fn limit(&self) -> Usage {
        self.limit
    }

    pub(super) fn leased(&self) -> Usage {
        self.leased.get()
    }

    /// Leases all of `needed` and some of `ahead`, or nothing. So many `caches` compete for it.
    #[inline]
    pub(super) fn lease(
        &self,
        needed: Usage,
        ahead: impl Fn() -> Usage,
        caches: usize,
    ) -> Option<Usage> {
        self.leased.add_chosen(|leased| {
            if !self.allows(leased + needed) {
                return None;
            }
            // Without this cap the first bins would lease it all, and later ones have to recall it.
            let share: Usage = (self.limit - leased - needed).map(|free| free / (2 + 2 * caches));
            // Count and bytes are cut in proportion, because a racing `stats` call can mistake a new
            // lease for idle entries, and must then see plausible ones.
            let generous: Usage = needed + ahead().scaled_into(share);
            Some(if self.allows(leased + generous) { generous } else { needed })
        })
    }

    pub(super) fn release(&self, lease: Usage) {
        self.leased.sub(lease);
    }

    fn allows(&self, total: Usage) -> bool {
        total.fits_in(self.limit)
            && total.count() as u64 * self.overhead_per_entry
                <= (self.limit.bytes() - total.bytes()) as u64 + FREE_OVERHEAD
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_lease_has_bytes_only_for_the_entries_that_it_covers() {
        let budget = Budget::new(Usage::new(9, 1 << 20), 0);
        let lease = budget.lease(Usage::new(1, 64), || Usage::new(63, 63 * 64), 1);
        assert_eq!(lease, Some(Usage::new(3, 3 * 64)));
    }
}
