//! Counters. Each shard has its own, and they are added up only when somebody asks.

use std::ops::Range;

use super::depot::Depot;
use super::shard::Shard;
use super::{Policy, Room, Store};
use crate::sync::unmodelled::{AtomicU64, count};
use crate::sync::{Ordering, thread_index};

/// An item's arrival from outside the store, or its end outside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    /// Made because nothing was idle.
    Miss,
    /// Brought by the user, or from another shelf.
    Adopted,
    /// Taken away by the user, or to another shelf.
    Released,
    Oversize,
    Unfit,
    Shared,
    Full,
    Closed,
}

pub(super) const EVENTS: usize = Event::Closed as usize + 1;

fn read(counter: &AtomicU64) -> u64 {
    counter.load(Ordering::Relaxed)
}

/// The counters of some shelves, added up. Exact if the store was quiet meanwhile.
#[derive(Default)]
pub(crate) struct Census {
    pub(crate) hits: u64,
    pub(crate) trimmed: u64,
    pub(crate) evicted: u64,
    /// Parked entries included.
    pub(crate) idle: Room,
    pub(crate) parked: usize,
    prefilled: u64,
    cleared: u64,
    events: [u64; EVENTS],
}

impl Census {
    pub(crate) fn count(&self, event: Event) -> u64 {
        self.events[event as usize]
    }

    /// Returns that were kept. They need no counter on the fast path, because each of them has
    /// since been a hit, or is stored still, or was removed.
    pub(crate) fn kept(&self) -> u64 {
        (self.hits + self.stored_or_removed()).saturating_sub(self.prefilled)
    }

    /// Entries that have arrived, have come to no end, and are not in the store.
    pub(crate) fn in_use(&self) -> u64 {
        let (arrivals, ends): (&[u64], &[u64]) = self.events.split_at(Event::Released as usize);
        let gone: u64 = ends.iter().sum::<u64>() + self.stored_or_removed();
        arrivals.iter().sum::<u64>().saturating_sub(gone)
    }

    fn stored_or_removed(&self) -> u64 {
        self.idle.slots() as u64 + self.trimmed + self.evicted + self.cleared
    }
}

impl<P: Policy> Store<P> {
    #[inline(always)]
    pub(crate) fn record(&self, shelf: usize, event: Event) {
        match thread_index::owned() {
            Some(row) => count(&self.shard(row, shelf).events[event as usize]),
            None => _ = self.depot(shelf).events[event as usize].fetch_add(1, Ordering::Relaxed),
        }
    }

    /// Says how many of the entries adopted on the first shelf were no returns.
    pub(crate) fn record_prefill(&self, count: usize) {
        self.depot(0).prefilled.store(count as u64, Ordering::Relaxed);
    }

    fn event_counters(&self, shelf: usize) -> impl Iterator<Item = &[AtomicU64; EVENTS]> {
        self.shelf(shelf)
            .shards()
            .iter()
            .map(|shard| &shard.events)
            .chain([&*self.depot(shelf).events])
    }

    /// What is idle on these shelves, parked entries included.
    pub(crate) fn idle(&self, shelves: Range<usize>) -> Room {
        let on_shelf = |shelf: usize| {
            self.shards_in_reach(shelf).map(Shard::held).chain([self.depot(shelf).held()])
        };
        // A batch that moves while we count can be seen twice.
        shelves.flat_map(on_shelf).sum::<Room>().scaled_into(self.limit())
    }

    pub(crate) fn census(&self, shelves: Range<usize>) -> Census {
        let mut census: Census = Census { idle: self.idle(shelves.clone()), ..Census::default() };
        for shelf in shelves {
            let depot: &Depot<P> = self.depot(shelf);
            census.prefilled += read(&depot.prefilled);
            census.trimmed += read(&depot.trimmed);
            census.evicted += read(&depot.evicted);
            census.cleared += read(&depot.cleared);
            for shard in self.shards_in_reach(shelf) {
                census.hits += read(&shard.hits);
                census.parked += shard.parked.get().slots();
            }
            for events in self.event_counters(shelf) {
                for (sum, counter) in census.events.iter_mut().zip(events) {
                    *sum += read(counter);
                }
            }
        }
        census.parked = census.parked.min(census.idle.slots());
        census
    }
}
