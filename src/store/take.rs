//! Finding an idle entry: in this thread's shard, then the depot, then other shards.

use std::iter;

use super::keep::lease_ahead;
use super::shard::{Inside, Shard};
use super::shelf::Shelf;
use super::{Loan, Node, Policy, Room, Store};
use crate::sync::{MODEL, spin_loop};

/// Looks at a home shard that somebody else is in, before allocating. It is where this thread's
/// entries are, and a visit is usually over within the microsecond that these take.
const HOME_RETRIES: usize = if MODEL { 0 } else { 64 };

impl<P: Policy> Store<P> {
    #[inline(always)]
    pub(super) fn take_from_anywhere(&self, shelf: usize, polls: usize) -> Option<Loan<P>> {
        let items: &Shelf<P> = &self.shelves[shelf];
        // SAFETY: the node is from this shelf of items.
        Some(unsafe { Loan::from_shelf(self.find(items, shelf, polls)?, items) })
    }

    #[inline(always)]
    pub(super) fn take_box(&self) -> Option<Box<Node<P>>> {
        // SAFETY: the store is borrowed, and nothing that runs inside a shard takes a box.
        unsafe { self.boxes.shortcut().enter_own() }
            .and_then(|mut own| own.pop_racked())
            .or_else(|| self.take_box_slowly())
    }

    #[cold]
    #[inline(never)]
    fn take_box_slowly(&self) -> Option<Box<Node<P>>> {
        self.find(&self.boxes, self.box_shelf(), 0)
    }

    /// A plain miss enters no shard: it reads what they have published.
    #[inline(always)]
    fn find(&self, place: &Shelf<P>, shelf: usize, polls: usize) -> Option<Box<Node<P>>> {
        let home: usize = self.home_row();
        if place.shards()[home].has_any() {
            return self.search_from_home(home, shelf, polls);
        }
        let is_empty: bool = place.depot.held() == Room::NONE
            && !place.shards().iter().take(self.reach()).any(Shard::has_any);
        if is_empty { None } else { self.search_everywhere(shelf, polls) }
    }

    /// Where an unbiased shard has its hits.
    #[inline(never)]
    fn search_from_home(&self, home: usize, shelf: usize, polls: usize) -> Option<Box<Node<P>>> {
        if let Ok(mut own) = self.enter(home, shelf) {
            if let Some(node) = own.pop_warm().or_else(|| own.pop_newest_parked()) {
                return Some(node);
            }
        }
        self.search_everywhere(shelf, polls)
    }

    #[inline(never)]
    fn search_everywhere(&self, shelf: usize, polls: usize) -> Option<Box<Node<P>>> {
        let (row, mut inside): (usize, Inside<'_, P>) = self.enter_nearest(shelf)?;
        // Nothing may be carried into a shard that `close` has already emptied.
        if self.is_closed() {
            return None;
        }
        if self.costly_shelves.contains(&shelf) {
            if let Some(node) = inside.pop_warm() {
                return Some(node);
            }
            if let Some(node) = self.borrow_warm(row, shelf) {
                return Some(node);
            }
        }
        if inside.shard.ready() > 0 || inside.unpark_any(polls) {
            return inside.pop();
        }
        if self.shelf(shelf).refill(&mut inside) || self.steal(&mut inside, row, shelf, polls) {
            let node: Box<Node<P>> = inside.pop()?;
            // A thread that only takes would otherwise pile up room.
            self.budget(shelf).give_back(inside.release_spare(node.room + lease_ahead(node.room)));
            return Some(node);
        }
        drop(inside);
        if row == self.home_row() { None } else { self.retry_home(shelf) }
    }

    /// Takes one entry that another thread has used since the last mark. Were each thread to dip
    /// into its own cold ones, trimming would leave the sum of their peaks and not the peak of
    /// their sum.
    fn borrow_warm(&self, borrower: usize, shelf: usize) -> Option<Box<Node<P>>> {
        self.rows_after(borrower)
            .filter(|&row| row != borrower && self.shard(row, shelf).has_warm())
            .find_map(|row| self.enter(row, shelf).ok()?.pop_warm())
    }

    /// Takes all that another shard has, so that its stack needs no walk through cold cache lines.
    fn steal(&self, thief: &mut Inside<'_, P>, own_row: usize, shelf: usize, polls: usize) -> bool {
        self.rows_after(own_row)
            .filter(|&row| row != own_row && self.shard(row, shelf).has_any())
            .find_map(|row| {
                let mut victim: Inside<'_, P> = self.enter(row, shelf).ok()?;
                (victim.shard.ready() > 0 || victim.unpark_any(polls)).then(|| victim.unload())
            })
            .map(|(batch, cold)| thief.load(batch, cold))
            .is_some()
    }

    fn retry_home(&self, shelf: usize) -> Option<Box<Node<P>>> {
        let home: usize = self.home_row();
        let attempt = || {
            spin_loop();
            self.enter(home, shelf).ok()
        };
        iter::repeat_with(attempt).take(HOME_RETRIES).flatten().next()?.pop()
    }
}
