//! Taking and keeping that never fail just because another thread was in the way.
//!
//! Where the ordinary attempt fails, these wait to be inside all of the shelf's shards at once.
//! Nothing on the shelf can move then, so what they find is all there is. Whoever waits while
//! inside a shard waits for a later row of the same shelf, so this cannot deadlock.

use std::array;

use super::budget::Budget;
use super::enter::IfInUse;
use super::shard::Inside;
use super::shelf::Shelf;
use super::{Event, Loan, Node, Policy, Room, Store};
use crate::sync::{MODEL, thread_index};

const MOST_ROWS: usize = if MODEL { 2 } else { thread_index::EXCLUSIVE };

type AllShards<'a, P> = [Option<Inside<'a, P>>; MOST_ROWS];

impl<P: Policy> Store<P> {
    #[cold]
    pub(super) fn search_exactly(&self, shelf: usize) -> Option<Loan<P>> {
        let items: &Shelf<P> = &self.shelves[shelf];
        // SAFETY: the node is from this shelf of items.
        Some(unsafe { Loan::from_shelf(self.search_all(shelf)?, items) })
    }

    fn search_all(&self, shelf: usize) -> Option<Box<Node<P>>> {
        let mut all: AllShards<'_, P> = self.enter_all(shelf);
        if self.is_closed() {
            return None;
        }
        let first: &mut Inside<'_, P> = all[..self.reach()].iter_mut().flatten().next()?;
        self.shelf(shelf).refill(first);
        all.iter_mut().flatten().find_map(|inside| {
            inside.pop().or_else(|| inside.unpark_any(usize::MAX).then(|| inside.pop())?)
        })
    }

    fn find_room_exactly(&self, shelf: usize, room: Room) -> Result<Inside<'_, P>, Event> {
        match self.find_room(shelf, room) {
            Err(Event::Full) => self.recall_all_room(shelf, room),
            outcome => outcome,
        }
    }

    #[cold]
    fn recall_all_room(&self, shelf: usize, room: Room) -> Result<Inside<'_, P>, Event> {
        let budget: &Budget = &self.item_budget;
        let home: usize = self.home_row();
        self.bring_within_reach(home);
        let mut all: AllShards<'_, P> = self.enter_all(shelf);
        if self.is_closed() {
            return Err(Event::Closed);
        }
        for inside in all.iter_mut().flatten() {
            budget.give_back(inside.release_spare(Room::NONE));
        }
        let mut inside: Inside<'_, P> = all[home].take().ok_or(Event::Full)?;
        if inside.lease(budget, room) { Ok(inside) } else { Err(Event::Full) }
    }

    fn enter_all(&self, shelf: usize) -> AllShards<'_, P> {
        array::from_fn(|row| (row < self.rows).then(|| self.enter_or(IfInUse::Wait, row, shelf))?)
    }
}

impl<P: Policy> Loan<P> {
    /// Returns the entry, which is discarded as surplus only if the store really is full.
    #[inline]
    pub(crate) fn return_exactly(self) {
        self.end_with(Store::find_room_exactly);
    }
}
