//! Entries that can stand in for one another: a shard for each row, and a depot between them.

use std::ptr::NonNull;

use super::depot::Depot;
use super::shape::Shape;
use super::shard::{Inside, Lists, Shard};
use super::{Node, Policy, Room};
use crate::sync::{Entered, thread_index};

pub(super) struct Shelf<P: Policy> {
    /// One for each thread index that can be owned.
    shards: Box<[Shard<P>]>,
    /// What an entry must occupy to be racked, or lent with a pass. None does, if this is no room at all.
    usual: Room,
    pub(super) depot: Depot<P>,
}

impl<P: Policy> Shelf<P> {
    pub(super) fn new(shape: Shape, usual_bytes: Option<usize>) -> Self {
        let usual: Room = usual_bytes.map_or(Room::NONE, |bytes| Room::new(1, bytes));
        let rack_slots: usize = if usual_bytes.is_some() { shape.rack_slots } else { 1 };
        Self {
            shards: (0..thread_index::count()).map(|_| Shard::new(rack_slots, usual)).collect(),
            usual,
            depot: Depot::new(shape.bundles),
        }
    }

    /// By row.
    #[inline(always)]
    pub(super) fn shards(&self) -> &[Shard<P>] {
        &self.shards
    }

    #[inline(always)]
    pub(super) fn shortcut(&self) -> Shortcut<P> {
        Shortcut(NonNull::from(self.shards()).cast())
    }

    /// The pass to lend one of this shelf's entries with, if it earns one.
    #[inline(always)]
    pub(super) fn pass_for(&self, node: &Node<P>) -> Option<Pass<P>> {
        node.is_usual(self.usual).then_some(self.shortcut())
    }

    /// Moves a bundle from the depot into one of this shelf's shards, if there is one.
    pub(super) fn refill(&self, shard: &mut Inside<'_, P>) -> bool {
        let Some((bundle, cold)) = self.depot.pop() else { return false };
        shard.unpack(bundle, cold);
        true
    }
}

/// A shortcut that is lent with an entry, and says all that a return needs to know: the entry
/// belongs on this shelf, occupies what is usual there, and needs no inspection. Reading that from
/// the entry would be a cache miss on any other core.
pub(super) type Pass<P> = Shortcut<P>;

/// A shelf's shards as one word, from which a thread finds its own without a load.
pub(super) struct Shortcut<P: Policy>(NonNull<Shard<P>>);

// SAFETY: a shortcut is only ever kept beside an `Arc` of its store, or in the store, and that
// gives the same access.
unsafe impl<P: Policy> Send for Shortcut<P> {}
// SAFETY: as above.
unsafe impl<P: Policy> Sync for Shortcut<P> {}

impl<P: Policy> Shortcut<P> {
    /// Enters this thread's own shard, if it has one and the fast way in is open.
    ///
    /// # Safety
    ///
    /// The store must be alive until the shard is left, and the thread not be inside it already.
    #[inline(always)]
    pub(super) unsafe fn enter_own<'a>(self) -> Option<Inside<'a, P>> {
        // SAFETY: there is a shard for every index that can be owned.
        let shard: &Shard<P> = unsafe { self.0.add(thread_index::owned()?).as_ref() };
        // SAFETY: the shard is in our own row; see `Store::enter`. The caller is not inside it.
        let lists: Entered<'_, Lists<P>> = unsafe { shard.lock.enter_quickly() }?;
        Some(Inside { shard, lists })
    }
}

impl<P: Policy> Clone for Shortcut<P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Policy> Copy for Shortcut<P> {}
