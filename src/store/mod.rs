//! Keeps idle entries within exact bounds. It knows nothing of bytes or hooks: a [`Policy`] does.
//!
//! Entries that can stand in for one another lie on one *shelf*. A shelf has a *shard* for each
//! *row*, which is a thread's own stack, and a *depot* through which shards pass whole batches.
//! All shelves draw [`Room`] from one budget, except for a last one that keeps empty boxes.
//!
//! Three rules hold throughout:
//!
//! - An entry is idle only in room that its shard or depot has taken from the budget.
//! - No hook, destructor or allocator call runs inside a shard. What is removed is carried out.
//! - Entries and room are added only from inside a shard, so to have passed through every shard
//!   is to have seen every addition.

mod budget;
mod census;
mod depot;
mod enter;
mod entry;
mod evict;
#[cfg(feature = "limit")]
mod exact;
mod keep;
mod parked;
mod room;
mod shard;
mod shed;
mod stack;
mod take;

use std::ops::Range;
use std::sync::OnceLock;
use std::thread;

use crate::sync::{Arc, AtomicBool, AtomicUsize, MODEL, fence, thread_index};
use budget::Budget;
pub(crate) use census::{Census, Event};
use depot::Depot;
use entry::Node;
pub(crate) use entry::{Entry, Loan};
use evict::Pressure;
pub(crate) use room::{MAX_BYTES, MAX_SLOTS, Room};
use shard::Shard;

/// What a kind of pool tells the store about its items.
pub(crate) trait Policy: Sized {
    type Item;

    /// Readies a returned entry to be kept, or else parks or discards it.
    fn prepare(entry: Entry<Self>) -> Option<Entry<Self>>;

    /// Ends a loan. This is inlined wherever a guard is dropped.
    #[inline(always)]
    fn recycle(entry: Entry<Self>) {
        entry.prepare_and_keep();
    }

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
    /// The first shelf's shards, one load nearer than the others because most stores have no more.
    first_shards: Box<[Shard<P>]>,
    later_shards: Box<[Box<[Shard<P>]>]>,
    box_shards: Box<[Shard<P>]>,
    /// One for each shelf, the empty boxes' included.
    depots: Box<[Depot<P>]>,
    /// A power of two, no greater than the number of exclusive thread indices.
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
        let rows: usize = rows_for(bounds.shelves);
        let boxes: usize = spare_boxes(bounds.max_idle, Self::BOX_BYTES);
        let slots_by_shelf = (0..bounds.shelves).map(|_| bounds.max_idle).chain([boxes]);
        let shards = || (0..rows).map(|_| Shard::new()).collect();
        Arc::new(Self {
            first_shards: shards(),
            later_shards: (1..bounds.shelves).map(|_| shards()).collect(),
            box_shards: shards(),
            depots: slots_by_shelf.map(|slots| Depot::new(slots, bounds.shelves)).collect(),
            rows,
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
        self.depots.len() - 1
    }

    fn budget(&self, shelf: usize) -> &Budget {
        if shelf == self.box_shelf() { &self.box_budget } else { &self.item_budget }
    }

    fn shelves_on_same_budget(&self, shelf: usize) -> Range<usize> {
        if shelf == self.box_shelf() { shelf..shelf + 1 } else { self.shelves() }
    }

    /// A shelf's shards, by row.
    #[inline]
    fn shards(&self, shelf: usize) -> &[Shard<P>] {
        if shelf == self.box_shelf() { &self.box_shards } else { self.item_shards(shelf) }
    }

    /// As [`Self::shards`], but none for the box shelf.
    #[inline(always)]
    fn item_shards(&self, shelf: usize) -> &[Shard<P>] {
        match shelf {
            0 => &self.first_shards,
            _ => self.later_shards.get(shelf - 1).map_or(&[], |shards| shards),
        }
    }

    #[inline]
    fn shard(&self, row: usize, shelf: usize) -> &Shard<P> {
        &self.shards(shelf)[row]
    }
}

/// More rows than cores, because a thread that is preempted inside a shard takes it out of use.
/// Several shelves spread the threads out already, and make each row dearer.
fn rows_for(shelves: usize) -> usize {
    // Asking reads files on Linux.
    static CORES: OnceLock<usize> = OnceLock::new();
    if MODEL {
        return 2;
    }
    let cores: usize = *CORES.get_or_init(|| thread::available_parallelism().map_or(1, Into::into));
    let fewest: usize = if shelves == 1 { 32 } else { 16 };
    (2 * cores).next_power_of_two().clamp(fewest, thread_index::EXCLUSIVE)
}

/// How many empty boxes to keep, so that `detach` followed by `put` allocates nothing.
fn spare_boxes(max_idle: usize, box_bytes: usize) -> usize {
    const FEWEST_BYTES: usize = 1024;
    const MOST_BYTES: usize = 64 * 1024;
    max_idle.clamp(FEWEST_BYTES / box_bytes, MOST_BYTES / box_bytes)
}
