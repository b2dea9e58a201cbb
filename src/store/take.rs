//! Finding an idle entry: in this thread's shard, then the depot, then other shards.

use std::iter;

use super::enter::enter_biased;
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

    #[inline(always)]
    pub(super) fn take_box(&self) -> Option<Box<Node<P>>> {
        take_if_biased(&self.box_shards).or_else(|| self.take_box_slowly())
    }

    #[inline(always)]
    fn take_item(&self, shelf: usize, polls: usize) -> Option<Entry<P>> {
        let shards: &[Shard<P>] = self.item_shards(shelf);
        match take_if_biased(shards) {
            // SAFETY: these are a whole shelf of items, and every node in them holds one.
            Some(node) => Some(unsafe { Entry::from_node(node, shards) }),
            None => self.take_item_slowly(shelf, polls),
        }
    }

    #[cold]
    #[inline(never)]
    fn take_item_slowly(&self, shelf: usize, polls: usize) -> Option<Entry<P>> {
        let shards: &[Shard<P>] = self.item_shards(shelf);
        // First what a thread that freezes its buffers nearly always needs.
        // SAFETY: as in `take_if_biased`.
        let node: Box<Node<P>> = unsafe { enter_biased(shards) }
            .and_then(|mut own| own.pop_newest_parked())
            .or_else(|| self.search(shards, shelf, polls))?;
        // SAFETY: as in `take_item`. Had the shelf no shards, `search` would have panicked.
        Some(unsafe { Entry::from_node(node, shards) })
    }

    #[cold]
    #[inline(never)]
    fn take_box_slowly(&self) -> Option<Box<Node<P>>> {
        self.search(&self.box_shards, self.box_shelf(), 0)
    }

    /// A plain miss enters no shard: it reads what they have published.
    #[inline(always)]
    fn search(&self, shards: &[Shard<P>], shelf: usize, polls: usize) -> Option<Box<Node<P>>> {
        let home: usize = self.home_row();
        if shards[home].has_any() {
            return self.search_from_home(home, shelf, polls);
        }
        let is_empty: bool = self.depots[shelf].held.get() == Room::NONE
            && !shards.iter().take(self.reach()).any(Shard::has_any);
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

#[inline(always)]
fn take_if_biased<P: Policy>(shards: &[Shard<P>]) -> Option<Box<Node<P>>> {
    // SAFETY: both callers pass a whole shelf, and nothing that runs inside a shard takes an entry.
    unsafe { enter_biased(shards) }?.pop_warm()
}
