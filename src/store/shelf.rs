//! Entries that can stand in for one another: a shard for each row, and a depot between them.

use super::depot::Depot;
use super::shape::Shape;
use super::shard::{Inside, Shard};
use super::shortcut::{Pass, Shortcut};
use super::{Node, Policy, Room};
use crate::sync::thread_index;

pub(super) struct Shelf<P: Policy> {
    /// One for each thread index that can be owned.
    shards: Box<[Shard<P>]>,
    /// What an entry must occupy to be racked. None does, if this is no room at all.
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
        // SAFETY: `new` made that many.
        unsafe { Shortcut::new(self.shards()) }
    }

    /// The pass to lend one of this shelf's entries with, if it earns one.
    #[inline(always)]
    pub(super) fn pass_for(&self, node: &Node<P>) -> Option<Pass<P>> {
        Pass::for_node(node, self.shortcut(), self.usual)
    }

    /// Moves a bundle from the depot into one of this shelf's shards, if there is one.
    pub(super) fn refill(&self, shard: &mut Inside<'_, P>) -> bool {
        let Some((bundle, cold)) = self.depot.pop() else { return false };
        shard.unpack(bundle, cold);
        true
    }
}
