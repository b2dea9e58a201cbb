//! Keeps idle entries within exact bounds. It knows nothing of bytes or hooks: a [`Policy`] does.
//!
//! Entries that can stand in for one another lie on one *shelf*. A shelf has a *shard* for each
//! *row*, which is a thread's own, and a *depot* through which shards pass whole bundles.
//! All shelves draw [`Room`] from one budget, except for a last one that keeps empty boxes.
//!
//! Three rules hold throughout:
//!
//! - An entry is idle only in room that its shard or depot has taken from the budget.
//! - No hook, destructor or allocator call runs inside a shard. What is removed is carried out.
//! - Entries and room are added only from inside a shard, so to have passed through every shard
//!   is to have seen every addition.

mod budget;
mod bundle;
mod census;
mod depot;
mod door;
mod enter;
mod entry;
mod evict;
#[cfg(feature = "limit")]
mod exact;
mod keep;
mod loan;
mod parked;
mod rack;
mod room;
mod shape;
mod shard;
mod shed;
mod shelf;
mod shortcut;
mod stack;
mod take;
mod tray;

use std::ops::Range;

use crate::sync::{Arc, AtomicBool, AtomicUsize, fence, thread_index};
use budget::Budget;
pub(crate) use census::{Census, Event};
use depot::Depot;
pub(crate) use door::Door;
pub(crate) use entry::Entry;
use entry::Node;
use evict::Pressure;
pub(crate) use loan::Loan;
pub(crate) use room::{MAX_BYTES, MAX_SLOTS, Room};
use shape::{Shape, spare_boxes};
use shard::Shard;
use shelf::Shelf;
use shortcut::Shortcut;

/// What a kind of pool tells the store about its items.
pub(crate) trait Policy: Sized {
    type Item;

    /// The first step of every return. It is inlined wherever a guard is dropped.
    #[inline(always)]
    fn reset(entry: Entry<Self>) -> Option<Entry<Self>> {
        Some(entry)
    }

    /// Whether the item is known to be of the size that it is charged at, and fit to keep. It is
    /// taken to stay so until [`Loan::change`] is called.
    #[inline(always)]
    fn is_settled(&self, _item: &Self::Item) -> bool {
        true
    }

    /// Makes a returned entry that is not settled fit to keep, or else parks or discards it.
    #[inline(always)]
    fn inspect(entry: Entry<Self>) -> Option<Entry<Self>> {
        Some(entry)
    }

    /// Readies an idle item for its next user, whose cache it has to enter anyway.
    #[inline(always)]
    fn renew(_item: &mut Self::Item) {}

    /// The size of most items on `shelf`. `None` if there is no such size, or none is settled.
    fn usual_bytes(&self, shelf: usize) -> Option<usize>;

    /// The shelf on which `item` belongs.
    #[inline]
    fn shelf(_item: &Self::Item) -> usize {
        0
    }

    /// Whether a parked item of this many bytes can be used again. Runs inside a shard, so it
    /// must not allocate, free, panic or use a pool.
    fn unpark(_item: &mut Self::Item, _bytes: usize) -> bool {
        true
    }

    /// Ends an item that the pool will not keep.
    fn destroy(&self, item: Self::Item) {
        drop(item);
    }
}

/// The shape and bounds of a store.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub(crate) shelves: usize,
    pub(crate) max_idle: usize,
    pub(crate) max_idle_bytes: usize,
    /// Heap that an idle entry takes beside its own bytes. Once these add up to more than a fixed
    /// allowance, the excess counts against `max_idle_bytes`.
    pub(crate) bytes_per_slot: usize,
    /// From this shelf on, an entry is worth a visit to another thread's shard if that means that
    /// one fewer need be kept.
    pub(crate) first_costly_shelf: usize,
}

impl Bounds {
    pub(crate) fn one_shelf(max_idle: usize, max_idle_bytes: usize) -> Self {
        Self { shelves: 1, max_idle, max_idle_bytes, bytes_per_slot: 0, first_costly_shelf: 1 }
    }
}

pub(crate) struct Store<P: Policy> {
    shelves: Box<[Shelf<P>]>,
    /// To each of those, since finding a shelf itself takes a multiplication.
    shortcuts: Box<[Shortcut<P>]>,
    /// Numbered after the last shelf of items.
    boxes: Shelf<P>,
    /// A power of two.
    rows: usize,
    /// No row from this one on has been used, so searches stop here.
    reach: AtomicUsize,
    costly_shelves: Range<usize>,
    closed: AtomicBool,
    /// A sweep could not get into some shard. Once closed, its owner must empty it.
    unswept: AtomicBool,
    item_budget: Budget,
    box_budget: Budget,
    pressure: Pressure,
    policy: P,
}

impl<P: Policy> Store<P> {
    /// The heap that an entry's box takes.
    pub(crate) const BOX_BYTES: usize = size_of::<Node<P>>();

    /// Idle entries hold the store alive, so it is freed only after [`Self::close`].
    pub(crate) fn new(policy: P, bounds: Bounds) -> Arc<Self> {
        fence::prepare();
        let shape: Shape = Shape::for_items(bounds);
        let boxes: usize = spare_boxes(bounds.max_idle, Self::BOX_BYTES);
        let shelf = |shelf: usize| Shelf::new(shape, policy.usual_bytes(shelf));
        let shelves: Box<[Shelf<P>]> = (0..bounds.shelves).map(shelf).collect();
        Arc::new(Self {
            shortcuts: shelves.iter().map(Shelf::shortcut).collect(),
            shelves,
            boxes: Shelf::new(Shape::FOR_BOXES, Some(0)),
            rows: thread_index::count(),
            reach: AtomicUsize::new(0),
            costly_shelves: bounds.first_costly_shelf..bounds.shelves,
            closed: AtomicBool::new(false),
            unswept: AtomicBool::new(false),
            item_budget: Budget::new(bounds),
            box_budget: Budget::new(Bounds::one_shelf(boxes, 0)),
            pressure: Pressure::default(),
            policy,
        })
    }

    #[inline]
    pub(crate) fn policy(&self) -> &P {
        &self.policy
    }

    /// The most that can be idle.
    pub(crate) fn limit(&self) -> Room {
        self.item_budget.limit()
    }

    /// The shelves that hold items.
    pub(crate) fn shelves(&self) -> Range<usize> {
        0..self.box_shelf()
    }

    #[inline]
    fn box_shelf(&self) -> usize {
        self.shelves.len()
    }

    fn budget(&self, shelf: usize) -> &Budget {
        if shelf == self.box_shelf() { &self.box_budget } else { &self.item_budget }
    }

    fn shelves_on_same_budget(&self, shelf: usize) -> Range<usize> {
        if shelf == self.box_shelf() { shelf..shelf + 1 } else { self.shelves() }
    }

    #[inline]
    fn shelf(&self, shelf: usize) -> &Shelf<P> {
        self.shelves.get(shelf).unwrap_or(&self.boxes)
    }

    #[inline]
    fn depot(&self, shelf: usize) -> &Depot<P> {
        &self.shelf(shelf).depot
    }

    #[inline]
    fn shard(&self, row: usize, shelf: usize) -> &Shard<P> {
        &self.shelf(shelf).shards()[row]
    }
}
