//! The part of a shelf that all threads share: bundles on their way from one shard to another.

use crossbeam_utils::CachePadded;

use super::Policy;
use super::bundle::Bundle;
use super::census::EVENTS;
use super::room::{Room, SharedRoom};
use super::shape::FEWEST_SPILLED;
use super::shard::{Inside, Mark};
use crate::sync::{GatedQueue, unmodelled};

pub(super) struct Depot<P: Policy> {
    bundles: GatedQueue<Bundle<P>, Figures>,
    /// The fewest cold entries on the whole shelf at any mark that eviction has made since the
    /// last trim. The next trim frees no more than this.
    pub(super) trim_ceiling: unmodelled::AtomicUsize,
    pub(super) prefilled: unmodelled::AtomicU64,
    pub(super) cleared: unmodelled::AtomicU64,
    pub(super) trimmed: unmodelled::AtomicU64,
    pub(super) evicted: unmodelled::AtomicU64,
    /// The events of threads that have no row of their own.
    pub(super) events: CachePadded<[unmodelled::AtomicU64; EVENTS]>,
}

#[derive(Default)]
struct Figures {
    /// What the bundles occupy.
    held: SharedRoom,
    /// The fewest entries that have been here since the last mark.
    cold: Mark,
}

impl<P: Policy> Depot<P> {
    pub(super) fn new(bundles: usize) -> Self {
        Self {
            bundles: GatedQueue::new(bundles as u16),
            trim_ceiling: unmodelled::AtomicUsize::new(usize::MAX),
            prefilled: unmodelled::AtomicU64::new(0),
            cleared: unmodelled::AtomicU64::new(0),
            trimmed: unmodelled::AtomicU64::new(0),
            evicted: unmodelled::AtomicU64::new(0),
            events: CachePadded::default(),
        }
    }

    #[inline]
    pub(super) fn held(&self) -> Room {
        self.bundles.beside_gates().held.get()
    }

    pub(super) fn cold(&self) -> &Mark {
        &self.bundles.beside_gates().cold
    }

    /// Calls every entry cold.
    pub(super) fn mark(&self) {
        self.cold().set(self.held().slots());
    }

    /// Takes the shard's entries, if there are at least a rack's worth and a slot is ready.
    pub(super) fn accept_spill(&self, from: &mut Inside<'_, P>) {
        if from.shard.ready() < FEWEST_SPILLED.max(from.rack().slots()) {
            return;
        }
        self.bundles.push_with(|| {
            let (bundle, cold): (Bundle<P>, usize) = from.pack();
            self.bundles.beside_gates().held.add(bundle.room());
            self.cold().raise(cold);
            bundle
        });
    }

    /// Removes a bundle with its room, and says how many of its entries are cold.
    pub(super) fn pop(&self) -> Option<(Bundle<P>, usize)> {
        let bundle: Bundle<P> = self.bundles.pop()?;
        let left: Room = self.bundles.beside_gates().held.sub(bundle.room());
        let cold: usize = self.cold().lower_to(left.slots()).min(bundle.room().slots());
        Some((bundle, cold))
    }
}
