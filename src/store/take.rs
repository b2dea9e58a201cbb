//! Finding an idle entry: in this thread's shard, then the depot, then other shards.

use std::iter;

use super::keep::lease_ahead;
use super::parked::POLLS_PER_MISS;
use super::shard::{Inside, Shard};
use super::stack::Batch;
use super::{Entry, Node, Policy, Room, Store};
use crate::sync::{MODEL, spin_loop};

/// Looks at a home shard that somebody else is in, before allocating. It is where this thread's
/// entries are, and a visit is usually over within the microsecond that these take.
const HOME_RETRIES: usize = if MODEL { 0 } else { 64 };

impl<P: Policy> Store<P> {
    /// An idle entry, for a caller that can make one instead.
    #[inline(always)]
    pub(crate) fn take(&self, shelf: usize) -> Option<Entry<P>> {
        self.take_item(shelf, POLLS_PER_MISS)
    }

    /// An idle entry, polling every parked one if need be.
    #[inline(always)]
    pub(crate) fn take_thoroughly(&self, shelf: usize) -> Option<Entry<P>> {
        self.take_item(shelf, usize::MAX)
    }

    #[inline]
    pub(super) fn take_box(&self) -> Option<Box<Node<P>>> {
        self.take_if_biased(&self.box_shards, 0).or_else(|| self.search(self.box_shelf(), 0))
    }

    #[inline(always)]
    fn take_item(&self, shelf: usize, polls: usize) -> Option<Entry<P>> {
        match self.take_if_biased(&self.shards, shelf) {
            // SAFETY: every node in these shards holds an item.
            Some(node) => Some(unsafe { Entry::from_node(node) }),
            None => self.search(shelf, polls).map(Entry::checked),
        }
    }

    #[inline(always)]
    fn take_if_biased(&self, shards: &[Shard<P>], shelf: usize) -> Option<Box<Node<P>>> {
        // SAFETY: the shards are this store's, and nothing that runs inside one takes an entry.
        unsafe { self.enter_biased(shards, shelf) }?.pop_warm()
    }

    /// Kept short for its two common outcomes: a hit in an unbiased shard, and a plain miss.
    #[cold]
    #[inline(never)]
    fn search(&self, shelf: usize, polls: usize) -> Option<Box<Node<P>>> {
        let (home, shards): (usize, &[Shard<P>]) = (self.home_row(), self.shards(shelf));
        if shards[home].has_warm() {
            if let Some(node) = self.enter(home, shelf).ok().and_then(|mut own| own.pop_warm()) {
                return Some(node);
            }
        }
        let is_empty: bool = self.depots[shelf].held.get() == Room::NONE
            && !shards[..self.reach()].iter().any(Shard::has_any);
        if is_empty { None } else { self.search_everywhere(shelf, polls) }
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
        if inside.shard.held.get() != Room::NONE || inside.unpark_any(polls) {
            return inside.pop();
        }
        let found: Option<(Batch<P>, usize)> =
            self.depots[shelf].pop().or_else(|| self.steal(row, shelf, polls));
        if let Some((batch, cold)) = found {
            inside.load(batch, cold);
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

    /// Takes another shard's whole stack, which needs no walk through its cold cache lines.
    fn steal(&self, thief: usize, shelf: usize, polls: usize) -> Option<(Batch<P>, usize)> {
        self.rows_after(thief)
            .filter(|&row| row != thief && self.shard(row, shelf).has_any())
            .find_map(|row| {
                let mut victim: Inside<'_, P> = self.enter(row, shelf).ok()?;
                let has_idle: bool = victim.shard.held.get() != Room::NONE;
                (has_idle || victim.unpark_any(polls)).then(|| victim.unload())
            })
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
