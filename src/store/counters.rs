//! What has happened to entries. Each shard counts for itself, and a reader adds the shards up.

use super::usage::Usage;
use crate::sync::Ordering;
use crate::sync::unmodelled::{self, AtomicU64};

/// A start or an end of an entry's use, other than a hit or a kept return.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    /// Made for a get, because nothing was idle.
    Miss,
    /// Came into use some other way: from the user, or by growth from another class.
    Adopted,
    /// Was counted as a hit, but then freed for a new item, which makes that a miss and an eviction.
    Replaced,
    /// Went out of use other than by a return.
    Released,
    Oversize,
    Unfit,
    Shared,
    Full,
    Closed,
}

const EVENTS: usize = Event::Closed as usize + 1;

#[derive(Default)]
pub(super) struct Counters([AtomicU64; EVENTS]);

impl Counters {
    /// For counters that only this thread writes.
    #[inline]
    pub(super) fn record_own(&self, event: Event) {
        unmodelled::count(&self.0[event as usize]);
    }

    #[inline]
    pub(super) fn record(&self, event: Event) {
        self.0[event as usize].fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn add_to(&self, totals: &mut Totals) {
        for (total, counter) in totals.events.iter_mut().zip(&self.0) {
            *total += counter.load(Ordering::Relaxed);
        }
    }
}

/// The counters of some classes, added up. Exact if the store was quiet meanwhile.
#[derive(Default)]
pub(crate) struct Totals {
    pub(crate) hits: u64,
    pub(crate) kept: u64,
    pub(crate) trimmed: u64,
    pub(crate) evicted: u64,
    /// Parked entries included.
    pub(crate) idle: Usage,
    pub(crate) parked: usize,
    events: [u64; EVENTS],
}

impl Totals {
    pub(crate) fn count(&self, event: Event) -> u64 {
        self.events[event as usize]
    }

    pub(crate) fn in_use(&self) -> u64 {
        let started: u64 = self.hits + self.count(Event::Miss) + self.count(Event::Adopted);
        let ends: &[u64] = &self.events[Event::Released as usize..];
        started.saturating_sub(self.kept + ends.iter().sum::<u64>())
    }
}
