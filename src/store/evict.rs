//! Making room in a full store, at the cost of entries that are doing nobody any good: those that
//! a reader still holds, and those on other shelves that have not been needed lately.

use crossbeam_utils::CachePadded;

use super::enter::IfInUse;
use super::parked::POLLS_PER_MISS;
use super::shard::Inside;
use super::stack::Batch;
use super::{Event, Node, Policy, Room, Store};
use crate::sync::{MODEL, Ordering, unmodelled};

/// Refusals between two reviews. An entry must lie unused for a whole such period to be evicted,
/// so shelves that are all in demand do not evict one another at every return.
const REVIEW_EVERY: usize = if MODEL { 1 } else { 32 };

/// A review frees this many times what was refused, so that a shift in demand is soon over.
const OVERSHOOT: u64 = 4;

/// The most parked entries that one return may push out.
const MOST_LET_GO: usize = if MODEL { 2 } else { 64 };

/// What has been refused for lack of room.
#[derive(Default)]
pub(super) struct Pressure(CachePadded<Refused>);

#[derive(Default)]
struct Refused {
    count: unmodelled::AtomicUsize,
    bytes: unmodelled::AtomicU64,
}

impl Pressure {
    /// Notes a refusal. If a review is due, returns the bytes that it should free.
    fn note(&self, room: Room) -> Option<u64> {
        self.0.bytes.fetch_add(room.bytes() as u64, Ordering::Relaxed);
        let count: usize = self.0.count.fetch_add(1, Ordering::Relaxed).wrapping_add(1);
        (count % REVIEW_EVERY == 0)
            .then(|| self.0.bytes.swap(0, Ordering::Relaxed).saturating_mul(OVERSHOOT))
    }
}

impl<P: Policy> Store<P> {
    /// Evicts what it may, and enters a shard that then has `room` to spare.
    #[inline(never)]
    pub(super) fn evict_for(&self, shelf: usize, room: Room) -> Result<Inside<'_, P>, Event> {
        for _ in 0..MOST_LET_GO {
            if !self.let_go_of_one_parked() {
                break;
            }
            match self.find_unused_room(shelf, room) {
                Err(Event::Full) => {}
                outcome => return outcome,
            }
        }
        if self.shelves().len() == 1 {
            return Err(Event::Full);
        }
        let wanted: u64 = self.pressure.note(room).ok_or(Event::Full)?;
        self.review(shelf, wanted);
        self.find_unused_room(shelf, room)
    }

    /// Without this, long-lived readers could fill the store and stop all reuse.
    fn let_go_of_one_parked(&self) -> bool {
        for row in self.rows_after(self.home_row()) {
            for shelf in self.shelves() {
                if let Some(node) = self.remove_one_still_shared(row, shelf) {
                    self.item_budget.give_back(node.room);
                    self.depot(shelf).evicted.fetch_add(1, Ordering::Relaxed);
                    return true;
                }
            }
        }
        false
    }

    fn remove_one_still_shared(&self, row: usize, shelf: usize) -> Option<Box<Node<P>>> {
        if self.shard(row, shelf).parked.get() == Room::NONE {
            return None;
        }
        let mut inside: Inside<'_, P> = self.enter(row, shelf).ok()?;
        inside.unpark_any(POLLS_PER_MISS);
        inside.remove_oldest_parked()
    }

    /// Frees `wanted` bytes of cold entries from shelves other than `needy`, the coldest shelf
    /// first, and starts a new period.
    fn review(&self, needy: usize, mut wanted: u64) {
        while wanted > 0 {
            let Some((shelf, cold)) = self
                .shelves()
                .filter(|&shelf| shelf != needy)
                .map(|shelf| (shelf, self.cold(shelf)))
                .max_by_key(|(_, cold)| cold.bytes())
            else {
                break;
            };
            let bytes_each: usize = cold.bytes() / cold.slots().max(1);
            let quota: u64 = wanted.div_ceil(bytes_each.max(1) as u64).min(cold.slots() as u64);
            let evicted: Batch<P> = self.shed_cold(shelf, quota as usize, IfInUse::Skip);
            if evicted.room.bytes() == 0 {
                break;
            }
            self.note_evicted(shelf, evicted.room.slots());
            wanted = wanted.saturating_sub(evicted.room.bytes() as u64);
        }
        for shelf in self.shelves() {
            self.depot(shelf).trim_ceiling.fetch_min(self.cold(shelf).slots(), Ordering::Relaxed);
            self.mark(shelf);
        }
    }

    fn note_evicted(&self, shelf: usize, count: usize) {
        self.depot(shelf).evicted.fetch_add(count as u64, Ordering::Relaxed);
        let lower = |ceiling: usize| Some(ceiling.saturating_sub(count));
        self.depot(shelf)
            .trim_ceiling
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, lower)
            .ok();
    }
}
