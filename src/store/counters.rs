//! Counts of what has happened to the entries of a class. Hits are counted in the bins. Kept
//! returns are not counted, to keep the fast path short, but worked out from the other counts.

use std::ops::RangeInclusive;

use super::usage::Usage;
use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::AtomicU64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    // An entry joins the class.
    /// Made or moved here by the pool, as when a buffer grows.
    Joined,
    /// Made for a get, because nothing was idle.
    Miss,
    /// Given by the user.
    Adopted,

    // An entry leaves it instead of being kept.
    /// Detached or discarded by its user.
    Released,
    Oversize,
    Unfit,
    Shared,
    Full,
    Closed,

    // An entry leaves it some other way.
    Trimmed,
    Evicted,
    /// Freed or moved to another class by the pool, or cleared.
    Left,

    /// An item allocated to grow.
    Grown,
    /// An entry could not be pinned.
    Declined,
}

const EVENTS: usize = Event::Declined as usize + 1;

impl Event {
    /// Whether the call that records it has had to allocate.
    pub(super) fn has_allocated(self) -> bool {
        matches!(self, Self::Miss | Self::Grown | Self::Declined)
    }
}

/// Of one class: either the store's, which all threads share, or one cache's.
#[derive(Default)]
#[repr(align(64))]
pub(super) struct Counters([AtomicU64; EVENTS]);

impl Counters {
    #[inline]
    pub(super) fn record(&self, event: Event, times: usize) {
        self.0[event as usize].fetch_add(times as u64, Relaxed);
    }

    pub(super) fn count(&self, event: Event) -> u64 {
        self.0[event as usize].load(Relaxed)
    }

    pub(super) fn add_to(&self, totals: &mut Totals) {
        for (total, counter) in totals.events.iter_mut().zip(&self.0) {
            *total += counter.load(Relaxed);
        }
    }
}

/// The counters of some classes, added up. Exact if the store was quiet meanwhile.
#[derive(Default)]
pub(crate) struct Totals {
    pub(crate) hits: u64,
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
        let gone: u64 = self.sum(Event::Released..=Event::Left) + self.idle.count() as u64;
        self.sum(Event::Joined..=Event::Adopted).saturating_sub(gone)
    }

    pub(crate) fn kept(&self) -> u64 {
        let not_kept: u64 = self.sum(Event::Released..=Event::Closed) + self.in_use();
        (self.hits + self.sum(Event::Miss..=Event::Adopted)).saturating_sub(not_kept)
    }

    fn sum(&self, events: RangeInclusive<Event>) -> u64 {
        self.events[*events.start() as usize..=*events.end() as usize].iter().sum()
    }
}
