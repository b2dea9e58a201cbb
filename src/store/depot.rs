//! The part of a shelf that all threads share: batches on their way from one shard to another.

use crossbeam_utils::CachePadded;

use super::Policy;
use super::census::EVENTS;
use super::room::{Room, SharedRoom};
use super::shard::{Inside, Mark};
use super::stack::{Batch, Bundle};
use crate::sync::{GatedQueue, MODEL, unmodelled};

/// A shard that runs out of room with this many entries passes them all to the depot.
pub(super) const SPILL_AT: usize = if MODEL { 1 } else { 64 };

/// Queue slots over all of a store's shelves. Behind a full depot, batches simply grow.
const MOST_BATCHES: usize = 1024;

pub(super) struct Depot<P: Policy> {
    batches: GatedQueue<Bundle<P>>,
    /// What the batches occupy.
    pub(super) held: SharedRoom,
    /// The fewest entries that have been here since the last mark.
    pub(super) cold: Mark,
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

impl<P: Policy> Depot<P> {
    pub(super) fn new(max_idle: usize, shelves: usize) -> Self {
        let capacity: usize = (max_idle / SPILL_AT).min(MOST_BATCHES / shelves).max(1);
        Self {
            batches: GatedQueue::new(if MODEL { capacity.min(2) } else { capacity } as u16),
            held: SharedRoom::new(),
            cold: Mark::new(),
            trim_ceiling: unmodelled::AtomicUsize::new(usize::MAX),
            prefilled: unmodelled::AtomicU64::new(0),
            cleared: unmodelled::AtomicU64::new(0),
            trimmed: unmodelled::AtomicU64::new(0),
            evicted: unmodelled::AtomicU64::new(0),
            events: CachePadded::default(),
        }
    }

    /// Takes the shard's stack, if it is long enough and a slot is ready for it.
    pub(super) fn accept_spill(&self, from: &mut Inside<'_, P>) {
        if from.shard.held.get().slots() < SPILL_AT {
            return;
        }
        self.batches.push_with(|| {
            let (batch, cold): (Batch<P>, usize) = from.unload();
            self.held.add(batch.room);
            if cold > 0 {
                self.cold.set(self.cold.get() + cold);
            }
            batch.into()
        });
    }

    /// Removes a batch with its room, and says how many of its entries are cold.
    pub(super) fn pop(&self) -> Option<(Batch<P>, usize)> {
        let batch: Batch<P> = self.batches.pop()?.into();
        let left: Room = self.held.sub(batch.room);
        let cold: usize = self.cold.lower_to(left.slots()).min(batch.room.slots());
        Some((batch, cold))
    }
}
