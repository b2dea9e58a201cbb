//! One thread's part of one shelf: its idle entries, and the room leased for them.
//!
//! The newest entries are on a rack, and those beneath on a stack. Parked ones wait apart.

use std::mem;

use super::census::EVENTS;
use super::parked::Parked;
use super::rack::{Rack, RackFigures};
use super::room::{Room, SharedRoom};
use super::stack::{Batch, Stack};
use super::{Node, Policy};
use crate::sync::{AtomicUsize, Entered, Ordering, ShardLock, unmodelled};

/// The figures are read from anywhere, so that a search enters only a shard that has something to
/// give, and a count disturbs nobody. All but marks and events are written from inside the lock.
#[repr(C, align(128))]
pub(super) struct Shard<P: Policy> {
    pub(super) rack: RackFigures,
    pub(super) hits: unmodelled::AtomicU64,
    /// What the entries on the stack occupy.
    pub(super) stacked: SharedRoom,
    /// What the parked entries occupy.
    pub(super) parked: SharedRoom,
    /// What all of the shard's entries together may occupy. A search reads no further.
    pub(super) leased: SharedRoom,
    /// How many at the bottom of the stack have not been needed since the last mark.
    pub(super) cold: Mark,
    /// How many of the parked entries were there at the last mark.
    pub(super) cold_parked: Mark,
    pub(super) lock: ShardLock<Lists<P>>,
    /// Written only by the row's owner.
    pub(super) events: [unmodelled::AtomicU64; EVENTS],
}

#[repr(C)]
pub(super) struct Lists<P: Policy> {
    pub(super) rack: Rack,
    pub(super) idle: Stack<P>,
    pub(super) parked: Parked<P>,
}

impl<P: Policy> Shard<P> {
    pub(super) fn new(rack_slots: usize, usual: Room) -> Self {
        let (rack, figures): (Rack, RackFigures) = Rack::new(rack_slots, usual);
        let lists: Lists<P> = Lists { rack, idle: Stack::default(), parked: Parked::default() };
        Self {
            rack: figures,
            hits: unmodelled::AtomicU64::new(0),
            stacked: SharedRoom::default(),
            cold: Mark::default(),
            parked: SharedRoom::default(),
            cold_parked: Mark::default(),
            leased: SharedRoom::default(),
            lock: ShardLock::new(lists),
            events: Default::default(),
        }
    }

    /// What the rack, the stack and the parked entries occupy, each with how many are cold.
    pub(super) fn parts(&self) -> [(Room, usize); 3] {
        [
            (self.rack.held(), self.rack.cold()),
            (self.stacked.get(), self.cold.get()),
            (self.parked.get(), self.cold_parked.get()),
        ]
    }

    pub(super) fn held(&self) -> Room {
        [self.rack.held(), self.stacked.get(), self.parked.get()].into_iter().sum()
    }

    /// Calls every entry cold.
    pub(super) fn mark(&self) {
        self.rack.mark();
        self.cold.set(self.stacked.get().slots());
        self.cold_parked.set(self.parked.get().slots());
    }

    /// The entries that are not parked.
    #[inline]
    pub(super) fn ready(&self) -> usize {
        self.rack.len() + self.stacked.get().slots()
    }

    #[inline]
    pub(super) fn has_any(&self) -> bool {
        self.ready() > 0 || self.parked.get() != Room::NONE
    }

    #[inline]
    pub(super) fn has_warm(&self) -> bool {
        self.rack.cold() < self.rack.len() || self.cold.get() < self.stacked.get().slots()
    }

    pub(super) fn has_cold(&self) -> bool {
        self.rack.cold() + self.cold.get() + self.cold_parked.get() > 0
    }

    pub(super) fn has_spare(&self) -> bool {
        let leased: Room = self.leased.get();
        leased != Room::NONE && leased != self.held()
    }
}

/// A count of entries that trimming resets from outside the lock, so as not to interrupt a shard
/// that has nothing to give. A race can leave it off for one period; no bound depends on it.
pub(super) struct Mark(AtomicUsize);

impl Default for Mark {
    fn default() -> Self {
        Self(AtomicUsize::new(0))
    }
}

impl Mark {
    #[inline(always)]
    pub(super) fn get(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn set(&self, count: usize) {
        self.0.store(count, Ordering::Relaxed);
    }

    #[inline]
    pub(super) fn raise(&self, by: usize) {
        if by > 0 {
            self.set(self.get() + by);
        }
    }

    /// Lowers the mark to `count` if it is above, and returns how far it fell.
    #[inline]
    pub(super) fn lower_to(&self, count: usize) -> usize {
        let fall: usize = self.get().saturating_sub(count);
        if fall > 0 {
            self.set(count);
        }
        fall
    }
}

/// A shard that this thread has entered.
pub(super) struct Inside<'a, P: Policy> {
    pub(super) shard: &'a Shard<P>,
    pub(super) lists: Entered<'a, Lists<P>>,
}

impl<P: Policy> Inside<'_, P> {
    /// Hands out the newest entry that is not cold.
    #[inline(always)]
    pub(super) fn pop_warm(&mut self) -> Option<Box<Node<P>>> {
        self.pop_racked().or_else(|| self.pop_stacked_warm())
    }

    #[inline(always)]
    pub(super) fn pop_stacked_warm(&mut self) -> Option<Box<Node<P>>> {
        let is_warm: bool = !self.lists.value().idle.is_empty()
            && self.shard.cold.get() < self.shard.stacked.get().slots();
        if is_warm { self.pop_stacked() } else { None }
    }

    /// Hands out the newest entry, a cold one if need be.
    pub(super) fn pop(&mut self) -> Option<Box<Node<P>>> {
        self.pop_warm().or_else(|| {
            self.empty_rack();
            let node: Box<Node<P>> = self.pop_stacked()?;
            self.shard.cold.lower_to(self.shard.stacked.get().slots());
            Some(node)
        })
    }

    #[inline(always)]
    fn pop_stacked(&mut self) -> Option<Box<Node<P>>> {
        let node: Box<Node<P>> = self.lists.value().idle.pop()?;
        self.shard.stacked.set(self.shard.stacked.get() - node.room);
        self.count_hit();
        Some(node)
    }

    #[inline(always)]
    pub(super) fn count_hit(&self) {
        unmodelled::count(&self.shard.hits);
    }

    /// Puts `node` where the next get finds it. The shard must have room for it.
    #[inline(always)]
    pub(super) fn push(&mut self, node: Box<Node<P>>) {
        if self.suits_rack(&node) {
            self.rack_one(node);
        } else {
            self.empty_rack();
            self.push_on_stack(node);
        }
    }

    /// The shard must have room for `node`.
    #[inline(always)]
    pub(super) fn push_on_stack(&mut self, node: Box<Node<P>>) {
        self.rack().forget_limit();
        self.shard.stacked.set(self.shard.stacked.get() + node.room);
        self.lists.value().idle.push(node);
    }

    #[inline(always)]
    pub(super) fn has_room_for(&self, room: Room) -> bool {
        room.fits_in(self.spare())
    }

    #[inline(always)]
    pub(super) fn spare(&self) -> Room {
        let shard: &Shard<P> = self.shard;
        shard.leased.get() - shard.rack.held() - shard.stacked.get() - shard.parked.get()
    }

    #[inline]
    pub(super) fn extend_lease(&mut self, room: Room) {
        self.shard.leased.set(self.shard.leased.get() + room);
    }

    #[inline]
    pub(super) fn cut_lease(&mut self, room: Room) {
        self.rack().forget_limit();
        self.shard.leased.set(self.shard.leased.get() - room);
    }

    /// Gives up unused room, all but `keep`.
    pub(super) fn release_spare(&mut self, keep: Room) -> Room {
        let released: Room = self.spare().saturating_sub(keep);
        self.cut_lease(released);
        released
    }

    /// Removes all but the parked entries, with their room, and says how many are cold.
    pub(super) fn unload(&mut self) -> (Batch<P>, usize) {
        self.empty_rack();
        let room: Room = self.shard.stacked.get();
        self.shard.stacked.set(Room::NONE);
        self.cut_lease(room);
        let cold: usize = self.shard.cold.lower_to(0).min(room.slots());
        (Batch { stack: mem::take(&mut self.lists.value().idle), room }, cold)
    }

    /// Takes in a batch with its room, beneath whatever is here.
    pub(super) fn load(&mut self, mut batch: Batch<P>, cold: usize) {
        self.extend_lease(batch.room);
        self.shard.stacked.set(self.shard.stacked.get() + batch.room);
        self.shard.cold.raise(cold);
        let idle: &mut Stack<P> = &mut self.lists.value().idle;
        batch.stack.pour_from(idle);
        mem::swap(idle, &mut batch.stack);
    }
}
