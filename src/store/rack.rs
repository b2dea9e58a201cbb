//! The top of a shard's idle entries: an array of those that are of the shelf's usual size.
//!
//! Its length stands for the accounting, so a get or a return only moves a pointer. Nothing is
//! written to the entries, so one that crosses threads can stay in the cache of the one that got it.
//! Positions are addresses, which saves working one out from an index.

use std::mem::{self, MaybeUninit};
use std::slice;

use super::shard::Inside;
use super::stack::Stack;
use super::tray::Tray;
use super::{Node, Policy, Room};
use crate::sync::{AtomicUsize, MODEL, Ordering};

/// The most slots that a rack can have.
pub(super) const MOST_SLOTS: usize = if MODEL { 1 } else { 128 };

pub(super) type Slot<P> = MaybeUninit<Box<Node<P>>>;

const SLOT_BYTES: usize = size_of::<usize>();
const SLOTS_PER_LINE: usize = size_of::<Line>() / SLOT_BYTES;

/// Racks are whole cache lines, so that two never share one.
#[repr(align(64))]
struct Line(#[allow(dead_code)] [u8; 64]);

/// The part that is inside the lock.
#[repr(C)]
pub(super) struct Rack {
    /// The top can rise to here within the slots and the lease. Zero is always right.
    limit: usize,
    slots: usize,
    /// The slots below the top own their nodes. None is left by the time that this is dropped,
    /// since each would keep the store alive.
    memory: Box<[MaybeUninit<Line>]>,
}

impl Rack {
    /// A rack for about `slots` entries of `unit` each, and the figures that must go into the same
    /// shard.
    pub(super) fn new(slots: usize, unit: Room) -> (Self, RackFigures) {
        let lines: usize = slots.div_ceil(SLOTS_PER_LINE).max(1);
        let memory: Box<[MaybeUninit<Line>]> = Box::new_uninit_slice(lines);
        let bottom: usize = memory.as_ptr().addr();
        let figures: RackFigures = RackFigures {
            top: AtomicUsize::new(bottom),
            bottom,
            warm_from: AtomicUsize::new(bottom),
            unit,
        };
        (Self { limit: 0, slots: (lines * SLOTS_PER_LINE).min(MOST_SLOTS), memory }, figures)
    }

    #[inline(always)]
    pub(super) fn slots(&self) -> usize {
        self.slots
    }

    /// Must follow any cut in the shard's lease, and any other use of it.
    #[inline(always)]
    pub(super) fn forget_limit(&mut self) {
        self.limit = 0;
    }

    #[inline(always)]
    fn slot<P: Policy>(&mut self, address: usize) -> *mut Box<Node<P>> {
        self.memory.as_mut_ptr().with_addr(address).cast()
    }
}

/// The part that is published.
pub(super) struct RackFigures {
    /// The first empty slot.
    top: AtomicUsize,
    bottom: usize,
    /// The rack's [`Mark`](super::shard::Mark). However it races, it is never below the bottom.
    warm_from: AtomicUsize,
    /// What each entry occupies.
    pub(super) unit: Room,
}

impl RackFigures {
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        (self.top() - self.bottom) / SLOT_BYTES
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.top() == self.bottom
    }

    /// What the entries occupy.
    #[inline(always)]
    pub(super) fn held(&self) -> Room {
        self.unit * self.len()
    }

    pub(super) fn cold(&self) -> usize {
        (self.warm_from.load(Ordering::Relaxed) - self.bottom) / SLOT_BYTES
    }

    /// Calls every entry cold.
    pub(super) fn mark(&self) {
        self.warm_from.store(self.top(), Ordering::Relaxed);
    }

    #[inline(always)]
    fn top(&self) -> usize {
        self.top.load(Ordering::Relaxed)
    }

    #[inline(always)]
    fn set_top(&self, top: usize) {
        self.top.store(top, Ordering::Relaxed);
    }
}

/// A node that the rack did not take.
pub(super) type Refused<P> = Box<Node<P>>;

impl<P: Policy> Inside<'_, P> {
    #[inline(always)]
    pub(super) fn suits_rack(&self, node: &Node<P>) -> bool {
        node.room == self.shard.rack.unit && node.is_settled()
    }

    /// Hands out the rack's top entry, unless that one is cold.
    #[inline(always)]
    pub(super) fn pop_racked(&mut self) -> Option<Box<Node<P>>> {
        let top: usize = self.shard.rack.top();
        if top <= self.shard.rack.warm_from.load(Ordering::Relaxed) {
            return None;
        }
        self.shard.rack.set_top(top - SLOT_BYTES);
        self.count_hit();
        // SAFETY: the top was above the bottom, and this slot has just ceased to own its node.
        Some(unsafe { self.rack().slot(top - SLOT_BYTES).read() })
    }

    /// Racks a node that suits the rack, without reading it, if it is known to fit.
    #[inline(always)]
    pub(super) fn rack_within_limit(&mut self, node: Box<Node<P>>) -> Result<(), Refused<P>> {
        let top: usize = self.shard.rack.top();
        if top >= self.rack().limit {
            return Err(node);
        }
        // SAFETY: the limit is never beyond the last slot's end.
        unsafe { self.rack().slot(top).write(node) };
        self.shard.rack.set_top(top + SLOT_BYTES);
        Ok(())
    }

    /// Racks a node that suits the rack. The shard must have room for it.
    #[inline(always)]
    pub(super) fn rack_one(&mut self, node: Box<Node<P>>) {
        // SAFETY: one slot is claimed, and filled at once.
        unsafe { self.claim_slots(1).write(node) };
    }

    /// Racks nodes from another rack of the same shelf. The shard must have room for them.
    pub(super) fn rack_tray(&mut self, tray: &mut Tray<P>) {
        let nodes: &[Slot<P>] = tray.disown();
        assert!(nodes.len() <= self.rack().slots(), "a shelf's racks are all of one size");
        // SAFETY: the slots are claimed and filled at once, with nodes that the tray has given up.
        unsafe { self.claim_slots(nodes.len()).copy_from(nodes.as_ptr().cast(), nodes.len()) };
    }

    /// Raises the top over `count` slots, and returns the first. What is in the way goes to the
    /// stack, so that the newest entries are still handed out first.
    ///
    /// # Safety
    ///
    /// The rack must have that many slots, as it always has one. The caller must fill them.
    #[inline(always)]
    unsafe fn claim_slots(&mut self, count: usize) -> *mut Box<Node<P>> {
        if self.shard.rack.len() + count > self.rack().slots() {
            self.empty_rack();
        }
        let top: usize = self.shard.rack.top();
        self.shard.rack.set_top(top + count * SLOT_BYTES);
        self.rack().slot(top)
    }

    /// Lets returns fill the rack as far as the lease allows.
    #[inline(always)]
    pub(super) fn raise_limit(&mut self) {
        let figures: &RackFigures = &self.shard.rack;
        let most: usize = figures.len() + self.spare().count_of(figures.unit);
        let rack: &mut Rack = self.rack();
        rack.limit = figures.bottom + most.min(rack.slots()) * SLOT_BYTES;
    }

    /// Moves the rack's entries on top of the stack, in the same order.
    #[inline(always)]
    pub(super) fn empty_rack(&mut self) {
        if self.shard.rack.is_empty() {
            return;
        }
        let mut stack: Stack<P> = mem::take(&mut self.lists.value().idle);
        let (nodes, room, cold): (&[Slot<P>], Room, usize) = self.disown_racked();
        // SAFETY: each slot holds a node that nothing owns.
        nodes.iter().for_each(|slot| stack.push(unsafe { slot.assume_init_read() }));
        self.lists.value().idle = stack;
        self.shard.stacked.set(self.shard.stacked.get() + room);
        self.shard.cold.raise(cold);
    }

    /// Removes the rack's entries unread, with their room, and says how many are cold.
    pub(super) fn unload_rack(&mut self) -> (Tray<P>, Room, usize) {
        let (nodes, room, cold): (&[Slot<P>], Room, usize) = self.disown_racked();
        // SAFETY: each slot holds a node that nothing owns.
        let tray: Tray<P> = unsafe { Tray::adopt(nodes) };
        self.cut_lease(room);
        (tray, room, cold)
    }

    /// Empties the rack. Returns what its slots held, the room of that, and how many were cold.
    #[inline(always)]
    fn disown_racked(&mut self) -> (&[Slot<P>], Room, usize) {
        let figures: &RackFigures = &self.shard.rack;
        let (len, room, cold): (usize, Room, usize) =
            (figures.len(), figures.held(), figures.cold());
        figures.set_top(figures.bottom);
        if cold > 0 {
            figures.mark();
        }
        let rack: &mut Rack = self.rack();
        rack.forget_limit();
        // SAFETY: these slots were below the top, and only a mutable borrow writes to them.
        let nodes: &[Slot<P>] =
            unsafe { slice::from_raw_parts(rack.slot::<P>(figures.bottom).cast(), len) };
        (nodes, room, cold.min(len))
    }

    #[inline(always)]
    pub(super) fn rack(&mut self) -> &mut Rack {
        &mut self.lists.value().rack
    }
}
