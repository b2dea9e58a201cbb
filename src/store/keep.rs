//! Finding room for a returned entry: in the nearest shard, then the budget, then other shards.
//!
//! Once an entry is in a shard and the shard is left, another thread may take it, drop it and so
//! free the store. Each function here therefore leaves its shard last of all, and never by
//! passing it to a call, which would promise that the store outlives that call.

use super::budget::Budget;
use super::enter::IfInUse;
use super::shard::{Inside, Shard};
use super::shortcut::Shortcut;
use super::{Entry, Event, Node, Policy, Room, Store};
use crate::sync::{Arc, MODEL, Ordering};

/// The room that a shard may lease ahead of need, for entries like this one.
pub(super) fn lease_ahead(room: Room) -> Room {
    const ENTRIES: usize = if MODEL { 1 } else { 31 };
    room.map(|part| part.saturating_mul(ENTRIES))
}

impl<P: Policy> Entry<P> {
    /// Makes the entry idle, unless the policy objects or there is no room.
    #[inline]
    pub(crate) fn inspect_and_keep(self) {
        self.inspect_and_keep_with(Store::find_room);
    }

    #[inline(never)]
    pub(super) fn inspect_and_keep_with(self, find_room: impl FindRoom<P>) {
        let inspected: Option<Self> =
            if self.node().is_settled() { Some(self) } else { P::inspect(self) };
        if let Some(entry) = inspected {
            entry.keep_with(find_room);
        }
    }

    /// Makes the entry idle uninspected, or discards it if there is no room.
    #[inline(always)]
    pub(crate) fn keep(self) {
        self.keep_with(Store::find_room);
    }

    /// Places the entry in this thread's shard, or else in the one that `find_room` enters.
    #[inline(always)]
    fn keep_with(self, find_room: impl FindRoom<P>) {
        // SAFETY: the node is still ours, or else in a shard that we have not left.
        let store: &Store<P> = unsafe { self.node().store_unbound() };
        if let Ok(mut inside) = store.enter(store.home_row(), P::shelf(&self)) {
            if inside.has_room_for(self.node().room) && !store.is_closed() {
                return inside.keep(self.into_node());
            }
        }
        self.admit(find_room, |inside, node| inside.keep(node));
    }

    /// As [`Self::keep`], but the entry is not handed out until [`Policy::unpark`] agrees.
    #[inline]
    pub(crate) fn park(self) {
        let shelf: Shortcut<P> = self.shortcut();
        // SAFETY: that is the entry's own shelf.
        unsafe { self.park_on(shelf) }
    }

    /// # Safety
    ///
    /// `shelf` must be in the entry's store.
    #[inline(always)]
    pub(super) unsafe fn park_on(self, shelf: Shortcut<P>) {
        // SAFETY: the node keeps the store alive while it is ours, or in a shard that we have not
        // left. Nothing that runs inside a shard parks an entry.
        if let Some(mut inside) = unsafe { shelf.enter_own() } {
            if inside.has_room_for(self.node().room) && inside.count_arrival() {
                return inside.park_counted(self.into_node());
            }
        }
        self.admit(Store::find_room, |inside, node| inside.park(node));
    }

    #[inline(always)]
    pub(super) fn shortcut(&self) -> Shortcut<P> {
        self.node().store.shortcuts[P::shelf(self)]
    }

    #[cold]
    #[inline(never)]
    fn admit(
        self,
        find_room: impl FindRoom<P>,
        place: impl FnOnce(&mut Inside<'_, P>, Box<Node<P>>),
    ) {
        // SAFETY: the node is still ours, or else in a shard that we have not left.
        let store: &Store<P> = unsafe { self.node().store_unbound() };
        match find_room(store, P::shelf(&self), self.node().room) {
            Ok(mut inside) => place(&mut inside, self.into_node()),
            Err(reason) => self.discard(reason),
        }
    }
}

/// Enters a shard on this shelf that has this much room to spare.
pub(super) trait FindRoom<P: Policy>:
    FnOnce(&Store<P>, usize, Room) -> Result<Inside<'_, P>, Event>
{
}

impl<P: Policy, F: FnOnce(&Store<P>, usize, Room) -> Result<Inside<'_, P>, Event>> FindRoom<P>
    for F
{
}

impl<P: Policy> Node<P> {
    /// The store, borrowed apart from the node so that the node can be moved into it.
    ///
    /// # Safety
    ///
    /// The reference may be used only while this node is alive and out of other threads' reach.
    #[inline]
    pub(super) unsafe fn store_unbound<'a>(&self) -> &'a Store<P> {
        // SAFETY: the node keeps the store alive for as long as the caller uses it.
        unsafe { &*Arc::as_ptr(&self.store) }
    }
}

impl<P: Policy> Store<P> {
    /// Keeps an empty box for the next new item, or frees it.
    #[inline(always)]
    pub(super) fn keep_box(empty: Box<Node<P>>) {
        // SAFETY: the node is still ours, or else in a shard that we have not left.
        let store: &Self = unsafe { empty.store_unbound() };
        // SAFETY: nothing that runs inside a shard empties a box.
        let refused: Result<(), Box<Node<P>>> = match unsafe { store.boxes.shortcut().enter_own() }
        {
            Some(mut inside) => inside.rack_within_limit(empty),
            None => Err(empty),
        };
        refused.unwrap_or_else(Self::keep_box_slowly);
    }

    #[cold]
    #[inline(never)]
    fn keep_box_slowly(empty: Box<Node<P>>) {
        // SAFETY: the node is still ours, or else in a shard that we have not left.
        let store: &Self = unsafe { empty.store_unbound() };
        if let Ok(mut inside) = store.find_unused_room(store.box_shelf(), empty.room) {
            inside.keep(empty);
        }
    }

    /// Enters a shard that has `room` to spare, evicting others if they deserve it less.
    #[inline]
    pub(super) fn find_room(&self, shelf: usize, room: Room) -> Result<Inside<'_, P>, Event> {
        if !room.fits_in(self.limit()) && !self.is_closed() {
            return Err(Event::Full);
        }
        match self.find_unused_room(shelf, room) {
            Err(Event::Full) => self.evict_for(shelf, room),
            outcome => outcome,
        }
    }

    /// Enters a shard that has `room` to spare, or can get it from what nobody is using.
    #[inline(always)]
    pub(super) fn find_unused_room(
        &self,
        shelf: usize,
        room: Room,
    ) -> Result<Inside<'_, P>, Event> {
        let (row, mut inside): (usize, Inside<'_, P>) =
            self.enter_nearest(shelf).ok_or(Event::Full)?;
        // `close` sets this before passing through the shard, so the lock orders the two.
        if self.is_closed() {
            drop(inside);
            if self.unswept.load(Ordering::Relaxed) {
                self.sweep(IfInUse::Skip);
            }
            return Err(Event::Closed);
        }
        if inside.has_room_for(room) || self.lease_or_recall(&mut inside, row, shelf, room) {
            Ok(inside)
        } else {
            Err(Event::Full)
        }
    }

    #[inline(never)]
    fn lease_or_recall(
        &self,
        inside: &mut Inside<'_, P>,
        own_row: usize,
        own_shelf: usize,
        room: Room,
    ) -> bool {
        let budget: &Budget = self.budget(own_shelf);
        self.depot(own_shelf).accept_spill(inside);
        if inside.lease(budget, room) {
            return true;
        }
        for row in self.rows_after(own_row) {
            for shelf in self.shelves_on_same_budget(own_shelf) {
                if !self.shard(row, shelf).has_spare() {
                    continue;
                }
                let spare: Room = if (row, shelf) == (own_row, own_shelf) {
                    inside.release_spare(Room::NONE)
                } else if let Ok(mut other) = self.enter(row, shelf) {
                    other.release_spare(Room::NONE)
                } else {
                    continue;
                };
                budget.give_back(spare);
                if inside.lease(budget, room) {
                    return true;
                }
            }
        }
        false
    }
}

impl<P: Policy> Inside<'_, P> {
    /// Whether an entry that occupies `room` fits, with no rack to move out of its way.
    #[inline(always)]
    pub(super) fn can_stack_at_once(&self, room: Room) -> bool {
        let shard: &Shard<P> = self.shard;
        shard.rack.is_empty()
            && room.fits_in(shard.leased.get() - shard.stacked.get() - shard.parked.get())
    }

    /// The shard must have room for `node`.
    #[inline(always)]
    fn keep(&mut self, node: Box<Node<P>>) {
        if !self.suits_rack(&node) {
            self.push(node);
        } else if let Err(node) = self.rack_within_limit(node) {
            self.rack_one(node);
            self.raise_limit();
        }
    }

    /// Leases what the shard lacks for `room`, and some more.
    pub(super) fn lease(&mut self, budget: &Budget, room: Room) -> bool {
        let spare: Room = self.spare();
        // A lease that ends with the rack has the rack spill whole, and its entries unread.
        let ahead: Room = match self.rack().slots().checked_sub(self.shard.ready() + 1) {
            Some(empty_slots) if !MODEL => room.map(|part| part.saturating_mul(empty_slots)),
            _ => lease_ahead(room),
        };
        let granted: Option<Room> =
            budget.lease(room.saturating_sub(spare), ahead.saturating_sub(spare));
        granted.map(|granted| self.extend_lease(granted)).is_some()
    }
}
