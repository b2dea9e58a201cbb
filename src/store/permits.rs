//! How much may be pinned. Nothing evicts a pinned entry while it has readers, so pinned entries
//! must leave a quarter of the bounds to users who return their buffers.
//!
//! An entry needs a *permit* to be pinned. It keeps the permit while it is reused, so that steady
//! traffic does not write the shared count.

use crossbeam_utils::CachePadded;

use super::usage::{AtomicUsage, Usage};
use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled;

pub(super) struct Permits {
    /// The entries that have a permit, added up.
    issued: CachePadded<AtomicUsage>,
    share: Usage,
    /// Whether a single entry may be pinned though it is more than the whole share, as any entry is
    /// if `max_idle` is one. This is allowed until the first time that such an entry keeps a return
    /// out while it has readers, and has to be evicted.
    pub(super) allows_one_over: unmodelled::AtomicBool,
}

impl Permits {
    pub(super) fn new(limit: Usage) -> Self {
        let share: Usage = limit.map(|part| part - part.div_ceil(4));
        Self { issued: CachePadded::default(), share, allows_one_over: (limit.count() > 0).into() }
    }

    #[cfg(feature = "tokio")]
    pub(super) fn is_available(&self, usage: Usage) -> bool {
        self.admits(self.issued.get(), usage)
    }

    pub(super) fn acquire(&self, usage: Usage) -> bool {
        self.issued.add_chosen(|issued| self.admits(issued, usage).then_some(usage)).is_some()
    }

    #[inline]
    pub(super) fn release(&self, usage: Usage) {
        self.issued.sub(usage);
    }

    /// Whether more than half of the share is taken.
    #[inline]
    pub(super) fn are_scarce(&self) -> bool {
        let issued: Usage = self.issued.get();
        !(issued + issued).fits_in(self.share)
    }

    pub(super) fn is_over_share(&self) -> bool {
        !self.issued.get().fits_in(self.share)
    }

    fn admits(&self, issued: Usage, usage: Usage) -> bool {
        (issued + usage).fits_in(self.share)
            || (issued == Usage::ZERO && self.allows_one_over.load(Relaxed))
    }
}
