//! Finding an idle entry: in the nearest shard, then the depot, then other shards.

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
    #[inline]
    pub(crate) fn take(&self, shelf: usize) -> Option<Entry<P>> {
        self.take_item(shelf, POLLS_PER_MISS)
    }

    /// An idle entry, polling every parked one if need be.
    #[inline]
    pub(crate) fn take_thoroughly(&self, shelf: usize) -> Option<Entry<P>> {
        self.take_item(shelf, usize::MAX)
    }

    pub(super) fn take_box(&self) -> Option<Box<Node<P>>> {
        self.search(self.box_shelf(), 0)
    }

    #[inline]
    fn take_item(&self, shelf: usize, polls: usize) -> Option<Entry<P>> {
        // SAFETY: nothing that runs inside a shard takes an entry.
        if let Some(mut inside) = unsafe { self.enter_biased(shelf) } {
            if let Some(node) = inside.pop() {
                // SAFETY: the node is from a shelf of items.
                return Some(unsafe { Entry::from_node(node) });
            }
        }
        self.search_for_item(shelf, polls)
    }

    #[cold]
    #[inline(never)]
    fn search_for_item(&self, shelf: usize, polls: usize) -> Option<Entry<P>> {
        self.search(shelf, polls).map(Entry::checked)
    }

    #[inline]
    fn search(&self, shelf: usize, polls: usize) -> Option<Box<Node<P>>> {
        let (row, mut inside): (usize, Inside<'_, P>) = self.enter_nearest(shelf)?;
        if let Some(node) = inside.pop() {
            return Some(node);
        }
        if inside.unpark_any(polls) {
            return inside.pop();
        }
        // Nothing may be carried into a shard that `close` has already emptied.
        if self.is_closed() {
            return None;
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

    /// Takes another shard's whole stack, which needs no walk through its cold cache lines.
    fn steal(&self, thief: usize, shelf: usize, polls: usize) -> Option<(Batch<P>, usize)> {
        self.rows_after(thief).filter(|&row| row != thief).find_map(|row| {
            let shard: &Shard<P> = self.shard(row, shelf);
            if shard.held.get() == Room::NONE && shard.parked.get() == Room::NONE {
                return None;
            }
            let mut victim: Inside<'_, P> = self.enter(row, shelf).ok()?;
            let has_idle: bool = shard.held.get() != Room::NONE || victim.unpark_any(polls);
            has_idle.then(|| victim.unload())
        })
    }

    fn retry_home(&self, shelf: usize) -> Option<Box<Node<P>>> {
        let home: usize = self.home_row();
        let mut attempts = std::iter::repeat_with(|| {
            spin_loop();
            self.enter(home, shelf).ok()
        })
        .take(HOME_RETRIES);
        attempts.find_map(|attempt| attempt)?.pop()
    }
}
