//! One thread's part of one shelf: a stack of idle entries, and the room leased for it.

use std::mem;

use super::census::EVENTS;
use super::parked::Parked;
use super::room::{Room, SharedRoom};
use super::stack::{Batch, Stack};
use super::{Node, Policy};
use crate::sync::{Entered, ShardLock, unmodelled};

/// The figures are written from inside the lock and read from anywhere, so that a search enters
/// only a shard that has something to give, and a count disturbs nobody.
#[repr(C, align(64))]
pub(super) struct Shard<P: Policy> {
    /// What the idle stack occupies.
    pub(super) held: SharedRoom,
    /// What the idle stack may occupy.
    pub(super) leased: SharedRoom,
    /// How many at the bottom of the stack have not been needed since the last mark.
    pub(super) cold: Mark,
    /// Its count is of hits. A get or a return touches only the shard's first cache line, which
    /// ends with the idle stack.
    pub(super) lock: ShardLock<Lists<P>>,
    /// What the parked entries occupy. This is leased too, on top of `leased`.
    pub(super) parked: SharedRoom,
    /// How many of the parked entries were there at the last mark.
    pub(super) cold_parked: Mark,
    /// Unlike the rest, written from outside the lock, and only by the row's owner.
    pub(super) events: [unmodelled::AtomicU64; EVENTS],
}

#[repr(C)]
pub(super) struct Lists<P: Policy> {
    pub(super) idle: Stack<P>,
    pub(super) parked: Parked<P>,
}

impl<P: Policy> Shard<P> {
    pub(super) fn new() -> Self {
        Self {
            lock: ShardLock::new(Lists { idle: Stack::default(), parked: Parked::default() }),
            held: SharedRoom::new(),
            leased: SharedRoom::new(),
            parked: SharedRoom::new(),
            cold: Mark::new(),
            cold_parked: Mark::new(),
            events: Default::default(),
        }
    }

    #[inline]
    pub(super) fn has_warm(&self) -> bool {
        self.cold.is_below(self.held.get())
    }

    #[inline]
    pub(super) fn has_any(&self) -> bool {
        self.held.get() != Room::NONE || self.parked.get() != Room::NONE
    }

    pub(super) fn has_spare(&self) -> bool {
        self.leased.get() != self.held.get()
    }
}

/// A count of entries that trimming resets from outside the lock, so as not to interrupt a shard
/// that has nothing to give. A race can leave it off for one period; no bound depends on it.
pub(super) struct Mark(SharedRoom);

impl Mark {
    pub(super) fn new() -> Self {
        let mark: Self = Self(SharedRoom::new());
        mark.set(0);
        mark
    }

    #[inline]
    pub(super) fn get(&self) -> usize {
        self.0.get().slots()
    }

    /// Kept with the most bytes there can be, so that one comparison does for [`Self::is_below`].
    #[inline]
    pub(super) fn set(&self, count: usize) {
        self.0.set(Room::new(count, usize::MAX));
    }

    #[inline(always)]
    fn is_below(&self, room: Room) -> bool {
        self.0.get() < room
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
    /// Hands out the entry that was returned last, unless that one is cold.
    #[inline(always)]
    pub(super) fn pop_warm(&mut self) -> Option<Box<Node<P>>> {
        let held: Room = self.shard.held.get();
        if self.shard.cold.is_below(held) { self.pop_from(held) } else { None }
    }

    /// Hands out the entry that was returned last.
    pub(super) fn pop(&mut self) -> Option<Box<Node<P>>> {
        let node: Box<Node<P>> = self.pop_from(self.shard.held.get())?;
        self.shard.cold.lower_to(self.shard.held.get().slots());
        Some(node)
    }

    #[inline(always)]
    fn pop_from(&mut self, held: Room) -> Option<Box<Node<P>>> {
        let node: Box<Node<P>> = self.lists.value().idle.pop()?;
        self.shard.held.set(held - node.room);
        self.lists.count();
        Some(node)
    }

    #[inline(always)]
    pub(super) fn has_room_for(&self, room: Room) -> bool {
        (self.shard.held.get() + room).fits_in(self.shard.leased.get())
    }

    /// The shard must have room for `node`.
    #[inline(always)]
    pub(super) fn push(&mut self, node: Box<Node<P>>) {
        self.shard.held.set(self.shard.held.get() + node.room);
        self.lists.value().idle.push(node);
    }

    pub(super) fn spare(&self) -> Room {
        self.shard.leased.get() - self.shard.held.get()
    }

    #[inline]
    pub(super) fn extend_lease(&mut self, room: Room) {
        self.shard.leased.set(self.shard.leased.get() + room);
    }

    #[inline]
    pub(super) fn cut_lease(&mut self, room: Room) {
        self.shard.leased.set(self.shard.leased.get() - room);
    }

    /// Gives up unused room, all but `keep`.
    pub(super) fn release_spare(&mut self, keep: Room) -> Room {
        let released: Room = self.spare().saturating_sub(keep);
        self.cut_lease(released);
        released
    }

    /// Removes the whole stack with its room, and says how many of its entries are cold.
    pub(super) fn unload(&mut self) -> (Batch<P>, usize) {
        let room: Room = self.shard.held.get();
        self.shard.held.set(Room::NONE);
        self.cut_lease(room);
        let cold: usize = self.shard.cold.lower_to(0).min(room.slots());
        (Batch { stack: mem::take(&mut self.lists.value().idle), room }, cold)
    }

    /// Takes in a batch with its room, beneath whatever is here.
    pub(super) fn load(&mut self, mut batch: Batch<P>, cold: usize) {
        self.extend_lease(batch.room);
        self.shard.held.set(self.shard.held.get() + batch.room);
        self.shard.cold.set(self.shard.cold.get() + cold);
        let idle: &mut Stack<P> = &mut self.lists.value().idle;
        batch.stack.pour_from(idle);
        mem::swap(idle, &mut batch.stack);
    }
}
