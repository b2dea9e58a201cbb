//! Counters. Each shard has its own, and they are added up only when somebody asks.

use std::ops::Range;

use super::shard::count;
use super::{Policy, Room, Store};
use crate::sync::unmodelled::AtomicU64;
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
    pub(crate) kept: u64,
    pub(crate) trimmed: u64,
    pub(crate) evicted: u64,
    /// Parked entries included.
    pub(crate) idle: Room,
    pub(crate) parked: usize,
    events: [u64; EVENTS],
}

impl Census {
    pub(crate) fn count(&self, event: Event) -> u64 {
        self.events[event as usize]
    }

    /// Entries that have been handed out and have come to no end yet.
    pub(crate) fn in_use(&self) -> u64 {
        let (arrivals, ends): (&[u64], &[u64]) = self.events.split_at(Event::Released as usize);
        let out: u64 = self.hits + arrivals.iter().sum::<u64>();
        out.saturating_sub(self.kept + ends.iter().sum::<u64>())
    }
}

impl<P: Policy> Store<P> {
    #[inline]
    pub(crate) fn record(&self, shelf: usize, event: Event) {
        match self.shards(shelf).get(thread_index::get()) {
            Some(own) => count(&own.events[event as usize]),
            None => _ = self.depots[shelf].events[event as usize].fetch_add(1, Ordering::Relaxed),
        }
    }

    /// Forgets the returns so far. For a store that no other thread has seen yet.
    pub(crate) fn forget_prefill(&self) {
        for shard in &self.shards {
            shard.kept.store(0, Ordering::Relaxed);
        }
        for events in self.shelves().flat_map(|shelf| self.event_counters(shelf)) {
            events[Event::Adopted as usize].store(0, Ordering::Relaxed);
        }
    }

    fn event_counters(&self, shelf: usize) -> impl Iterator<Item = &[AtomicU64; EVENTS]> {
        self.shards(shelf).iter().map(|shard| &shard.events).chain([&*self.depots[shelf].events])
    }

    /// What is idle on these shelves, parked entries included.
    pub(crate) fn idle(&self, shelves: Range<usize>) -> Room {
        let on_shelf = |shelf: usize| {
            let in_shards = self.shards_in_reach(shelf);
            let in_shards = in_shards.flat_map(|shard| [shard.held.get(), shard.parked.get()]);
            in_shards.chain([self.depots[shelf].held.get()])
        };
        // A batch that moves while we count can be seen twice.
        shelves.flat_map(on_shelf).sum::<Room>().min(self.limit())
    }

    pub(crate) fn census(&self, shelves: Range<usize>) -> Census {
        let mut census: Census = Census { idle: self.idle(shelves.clone()), ..Census::default() };
        for shelf in shelves {
            census.trimmed += read(&self.depots[shelf].trimmed);
            census.evicted += read(&self.depots[shelf].evicted);
            for shard in self.shards(shelf) {
                census.hits += read(&shard.hits);
                census.kept += read(&shard.kept);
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
