//! What a store is made of, and what can be read from it without disturbing anyone.

use std::ops::Range;

use crossbeam_utils::CachePadded;

use super::bin::{Bin, Park};
use super::budget::Budget;
use super::caches::Caches;
use super::counters::{Counters, Event, Totals};
use super::depot::Depot;
use super::node::Node;
use super::period::Period;
use super::sampler::Sampler;
use super::usage::Usage;
use crate::sync::{Arc, AtomicBool, Ordering, fence, unmodelled};
use crate::tuning::SPARE_NODES;

/// What a kind of pool tells the store about its items.
pub(crate) trait Policy: Sized {
    type Item;

    /// Whether its items are ever parked.
    const PARKS: bool = false;
    /// Whether a quick return is refused when a [`Sampler`] says that its turn has come.
    const IS_SAMPLED: bool = false;

    /// Whether a parked item of this size can be used again. Runs inside a cache, so it must not
    /// allocate, free, panic or use a pool.
    #[inline]
    fn unpark(_item: &mut Self::Item, _size: usize) -> bool {
        true
    }

    /// Ends an item that the pool will not keep.
    fn destroy(&self, item: Self::Item) {
        drop(item);
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub(crate) max_idle: usize,
    pub(crate) max_idle_bytes: usize,
    /// Heap that an idle entry takes beside its own bytes. Once these add up to more than a fixed
    /// allowance, the excess counts against `max_idle_bytes`.
    pub(crate) overhead_per_entry: usize,
}

/// What a node holds.
#[repr(C)]
pub(crate) struct Slot<P: Policy> {
    /// `None` in a spare node.
    pub(super) item: Option<P::Item>,
    /// Held here and not by the guard, so that a cycle touches no reference count.
    pub(super) store: Arc<Store<P>>,
}

impl<P: Policy> Slot<P> {
    pub(super) fn empty(store: &Arc<Store<P>>) -> Self {
        store.pacing.nodes.fetch_add(1, Ordering::Relaxed);
        Self { item: None, store: Arc::clone(store) }
    }
}

impl<P: Policy> Park for Slot<P> {
    #[inline(always)]
    fn unpark(node: &mut Node<Self>) -> bool {
        let size: usize = node.size();
        node.value.item.as_mut().is_none_or(|item| P::unpark(item, size))
    }
}

impl<P: Policy> Drop for Slot<P> {
    fn drop(&mut self) {
        self.store.pacing.nodes.fetch_sub(1, Ordering::Relaxed);
        if let Some(item) = self.item.take() {
            self.store.policy.destroy(item);
        }
    }
}

/// After the policy's classes comes one of *spare* nodes, which have no item and their own budget.
/// They are kept so that a miss allocates only the item, and `put` after `detach` nothing.
pub(crate) struct Store<P: Policy> {
    pub(super) caches: Caches<Slot<P>>,
    pub(super) depot: Depot<Slot<P>>,
    policy: P,
    budget: Budget,
    spare_budget: Budget,
    /// For each class, set by its first lease. Until then there is nothing to search for.
    pub(super) is_used: Box<[unmodelled::AtomicBool]>,
    counters: Box<[Counters]>,
    pub(super) pacing: CachePadded<Pacing>,
    /// Set before all the caches are emptied, whose locks publish it.
    pub(super) is_closed: AtomicBool,
    /// Closing could not get into some cache, whose owner must therefore empty it.
    pub(super) is_undrained: AtomicBool,
}

/// What decides when entries are let go without being asked for.
#[derive(Default)]
pub(super) struct Pacing {
    /// How many there are, wherever they are. Only making or freeing one writes this.
    nodes: unmodelled::AtomicUsize,
    pub(super) refusals: Period,
    pub(super) pressure: Period,
    pub(super) decay: Period,
    /// How many gets there had been at the last trim.
    pub(super) gets_at_trim: unmodelled::AtomicU64,
}

impl<P: Policy> Store<P> {
    /// The heap that an entry's node takes.
    pub(crate) const NODE_BYTES: usize = size_of::<Node<Slot<P>>>();

    /// A store of so many classes, which are ordered by size. The `smallest` size decides whether
    /// it can keep anything. Idle entries hold the store alive, so it is freed only once closed.
    pub(crate) fn new(policy: P, classes: usize, smallest: usize, bounds: Bounds) -> Arc<Self> {
        let limit = Usage::new(bounds.max_idle, bounds.max_idle_bytes);
        let keeps_any: bool = Usage::new(1, smallest.max(1)).fits_in(limit);
        if keeps_any {
            fence::prepare();
        }
        let spares = Usage::new(bounds.max_idle.clamp(SPARE_NODES.0, SPARE_NODES.1), 0);
        let store = Arc::new(Self {
            caches: Caches::new(classes + 1, keeps_any),
            depot: Depot::new(classes + 1),
            policy,
            budget: Budget::new(limit, bounds.overhead_per_entry),
            spare_budget: Budget::new(spares, 0),
            is_used: (0..=classes).map(|_| Default::default()).collect(),
            counters: (0..classes).map(|_| Counters::default()).collect(),
            pacing: CachePadded::default(),
            is_closed: AtomicBool::new(false),
            is_undrained: AtomicBool::new(false),
        });
        // So that a pool allocates nothing but entries on the thread that built it.
        store.caches.home();
        store
    }

    #[inline]
    pub(crate) fn policy(&self) -> &P {
        &self.policy
    }

    /// The most that can be idle.
    #[inline]
    pub(crate) fn limit(&self) -> Usage {
        self.budget.limit()
    }

    #[inline]
    pub(crate) fn classes(&self) -> Range<usize> {
        0..self.spare_class()
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }

    /// About how many entries there are, idle or in use.
    pub(crate) fn population(&self) -> usize {
        let spares: usize = self.bins(self.spare_class()).map(|bin| bin.idle().count()).sum();
        let in_depot: usize = self.depot.stock(self.spare_class()).count();
        self.pacing.nodes.load(Ordering::Relaxed).saturating_sub(spares + in_depot)
    }

    /// This thread's.
    #[inline]
    pub(crate) fn sampler(&self) -> Option<&Sampler> {
        Some(self.caches.home()?.sampler())
    }

    #[inline]
    pub(crate) fn record(&self, class: usize, event: Event) {
        self.counters[class].record(event, 1);
    }

    /// Whether a user has ever needed a new entry of `class`, or given it one.
    pub(crate) fn was_asked_for(&self, class: usize) -> bool {
        [Event::Miss, Event::Adopted].iter().any(|&event| self.counters[class].count(event) > 0)
    }

    /// What is idle in these classes, parked entries included.
    pub(crate) fn idle(&self, classes: impl Iterator<Item = usize>) -> Usage {
        let of_class = |class: usize| {
            self.bins(class).map(Bin::idle).chain([self.depot.stock(class)]).sum::<Usage>()
        };
        // A batch that moves meanwhile can be counted twice.
        self.used(classes).map(of_class).sum::<Usage>().scaled_into(self.limit())
    }

    /// What is parked in these classes, as far as the store has noticed.
    pub(crate) fn parked(&self, classes: Range<usize>) -> Usage {
        self.used(classes).flat_map(|class| self.bins(class)).map(Bin::parked).sum()
    }

    pub(crate) fn totals(&self, classes: Range<usize>) -> Totals {
        let mut totals = Totals::default();
        self.counters[classes.clone()].iter().for_each(|counters| counters.add_to(&mut totals));
        totals.hits = classes.clone().flat_map(|class| self.bins(class)).map(Bin::hits).sum();
        totals.idle = self.idle(classes.clone());
        totals.parked = self.parked(classes).count().min(totals.idle.count());
        totals
    }

    /// Counts entries that have left the store. Spare nodes were counted when they were emptied.
    pub(super) fn count_departures(&self, class: usize, event: Event, count: usize) {
        if let Some(counters) = self.counters.get(class).filter(|_| count > 0) {
            counters.record(event, count);
        }
    }

    #[inline]
    pub(super) fn spare_class(&self) -> usize {
        self.counters.len()
    }

    #[inline]
    pub(super) fn budget(&self, class: usize) -> &Budget {
        if class == self.spare_class() { &self.spare_budget } else { &self.budget }
    }

    /// Those of `classes` that have ever had a lease.
    pub(super) fn used(&self, classes: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
        classes.filter(|&class| self.is_used[class].load(Ordering::Relaxed))
    }

    pub(super) fn bins(&self, class: usize) -> impl Iterator<Item = &Bin<Slot<P>>> {
        self.caches.iter().map(move |cache| cache.bin(class))
    }
}
