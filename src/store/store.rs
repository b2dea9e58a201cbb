//! What a store is made of, and what can be read from it without disturbing anyone.

use std::ops::Range;

use crossbeam_utils::CachePadded;

use super::bin::Bin;
use super::budget::Budget;
use super::cache::{Cache, Locked};
use super::caches::Caches;
use super::counters::{Counters, Event, Totals};
use super::depot::Depot;
use super::node::{Node, NodeBox, Park};
use super::period::Sweep;
use super::permits::Permits;
use super::sampler::Sampler;
use super::usage::Usage;
use crate::sync::{Arc, AtomicBool, Ordering, fence, thread_index, unmodelled};
use crate::tuning::{MOST_SPARE_NODES, SHARED_COUNTS, STEPS_PER_MISS};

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

// Short names for the generic types, as they are in a store.
pub(super) type Boxed<P> = NodeBox<Contents<P>>;
pub(super) type CacheOf<P> = Cache<Contents<P>>;
pub(super) type Inside<'a, P> = Locked<'a, Contents<P>>;

/// What a node holds.
#[repr(C)]
pub(crate) struct Contents<P: Policy> {
    /// `None` in a spare node.
    pub(super) item: Option<P::Item>,
    /// Held here and not by the guard, so that a cycle touches no reference count.
    pub(super) store: Arc<Store<P>>,
}

impl<P: Policy> Contents<P> {
    pub(super) fn empty(store: &Arc<Store<P>>) -> Self {
        store.pacing.nodes.fetch_add(1, Ordering::Relaxed);
        Self { item: None, store: Arc::clone(store) }
    }
}

impl<P: Policy> Park for Contents<P> {
    #[inline(always)]
    fn unpark(node: &mut Node<Self>) -> bool {
        let size: usize = node.size();
        node.value.item.as_mut().is_none_or(|item| P::unpark(item, size))
    }

    #[inline(always)]
    fn permits(&self) -> &Permits {
        &self.store.permits
    }
}

impl<P: Policy> Drop for Contents<P> {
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
    pub(super) caches: Caches<Contents<P>>,
    pub(super) depot: Depot<Contents<P>>,
    policy: P,
    budget: Budget,
    spare_budget: Budget,
    pub(super) permits: Permits,
    /// The range of classes that have ever had a lease. There is nothing to search for outside it.
    used: Range<unmodelled::AtomicUsize>,
    counters: Box<[Counters]>,
    pub(super) pacing: CachePadded<Pacing>,
    /// Set before all the caches are emptied, whose locks publish it.
    pub(super) is_closed: AtomicBool,
    /// Closing could not enter some cache, because its bias could not be revoked. That cache's
    /// owner empties it at its next return.
    pub(super) is_undrained: AtomicBool,
}

/// What decides when entries are let go without being asked for.
#[derive(Default)]
pub(super) struct Pacing {
    /// How many nodes exist, idle, in use or spare. Only allocating or freeing one writes this.
    nodes: unmodelled::AtomicUsize,
    pub(super) pressure: Sweep,
    pub(super) decay: Sweep,
    pub(super) trims: unmodelled::AtomicU64,
    /// How many gets there had been at the last trim.
    pub(super) gets_at_trim: unmodelled::AtomicU64,
}

impl<P: Policy> Store<P> {
    /// The heap that an entry's node takes.
    pub(crate) const NODE_BYTES: usize = size_of::<Node<Contents<P>>>();

    /// A store of so many classes, which are ordered by size. `smallest` is the size of the
    /// smallest entry. Idle entries keep the store alive, so it is freed only after it has been
    /// closed.
    pub(crate) fn new(policy: P, classes: usize, smallest: usize, bounds: Bounds) -> Arc<Self> {
        let limit = Usage::new(bounds.max_idle, bounds.max_idle_bytes);
        let keeps_any: bool = Usage::new(1, smallest.max(1)).fits_in(limit);
        if keeps_any {
            fence::prepare();
        }
        // Enough that each thread can keep one, however small the pool.
        let spares =
            Usage::new(bounds.max_idle.clamp(2 * thread_index::count(), MOST_SPARE_NODES), 0);
        let store = Arc::new(Self {
            caches: Caches::new(classes + 1, keeps_any),
            depot: Depot::new(classes + 1),
            policy,
            budget: Budget::new(limit, bounds.overhead_per_entry),
            spare_budget: Budget::new(spares, 0),
            permits: Permits::new(limit),
            used: classes.into()..0.into(),
            counters: (0..classes).map(|_| Counters::default()).collect(),
            pacing: CachePadded::default(),
            is_closed: AtomicBool::new(false),
            is_undrained: AtomicBool::new(false),
        });
        // Make this thread's cache now, so that on this thread the pool later allocates only
        // entries.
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

    /// About how many entries there are, idle or in use. Other threads' spare nodes are counted too.
    pub(crate) fn population(&self) -> usize {
        let spares: Usage = self.idle_nearby(self.spare_class());
        self.pacing.nodes.load(Ordering::Relaxed).saturating_sub(spares.count())
    }

    /// About what is idle, from the budget's figure. Other threads' spare leases are counted too.
    pub(crate) fn estimate_idle(&self) -> Usage {
        let leased: Usage = self.budget.leased();
        let Some(home) = self.caches.home() else { return leased };
        let less_spare =
            |idle: Usage, class: usize| idle.checked_sub(home.bin(class).spare()).unwrap_or(idle);
        self.used(self.classes()).fold(leased, less_spare)
    }

    /// Whether an entry of `class` is idle, or may be in another thread's cache.
    pub(crate) fn may_have_idle(&self, class: usize) -> bool {
        let own_bit: u128 = self.caches.home().map_or(0, |home| 1 << home.index);
        self.idle_nearby(class) != Usage::ZERO || self.caches.holders(class) & !own_bit != 0
    }

    /// This thread's.
    #[inline]
    pub(crate) fn sampler(&self) -> Option<&Sampler> {
        Some(self.caches.home()?.sampler())
    }

    /// Counts an event, which also earns this thread credit. It must not be inside a cache.
    #[inline]
    pub(crate) fn record(&self, class: usize, event: Event) {
        let shared: &Counters = &self.counters[class];
        let Some(home) = self.caches.home() else { return shared.record(event, 1) };
        home.sampler().earn(if event.has_allocated() { STEPS_PER_MISS } else { 1 });
        let is_busy: bool = self.caches.count() > 1 && shared.count(event) >= SHARED_COUNTS;
        // A call that has not allocated so far may have promised not to.
        let own: Option<&Counters> =
            is_busy.then(|| home.counters(class, event.has_allocated())).flatten();
        own.unwrap_or(shared).record(event, 1);
    }

    /// Whether a user has ever needed a new entry of `class`, or given it one.
    pub(crate) fn was_asked_for(&self, class: usize) -> bool {
        [Event::Miss, Event::Adopted].iter().any(|&event| self.counters[class].count(event) > 0)
    }

    /// What is idle in these classes, parked entries included. It reads every cache.
    pub(crate) fn idle(&self, classes: Range<usize>) -> Usage {
        let of_class =
            |class: usize| self.bins(class).map(Bin::idle).chain([self.depot.stock(class)]);
        // A batch that moves meanwhile can be counted twice.
        self.used(classes).flat_map(of_class).sum::<Usage>().scaled_into(self.limit())
    }

    pub(crate) fn totals(&self, classes: Range<usize>) -> Totals {
        let mut totals = Totals::default();
        for class in classes.clone() {
            let of_caches = self.caches.iter().filter_map(|cache| cache.counters(class, false));
            of_caches.chain([&self.counters[class]]).for_each(|it| it.add_to(&mut totals));
        }
        let bins = || self.used(classes.clone()).flat_map(|class| self.bins(class));
        totals.hits = bins().map(Bin::hits).sum();
        totals.idle = self.idle(classes.clone());
        totals.parked = bins().map(Bin::parked).sum::<Usage>().count().min(totals.idle.count());
        totals
    }

    /// Those of `classes` that may have idle entries or leases.
    #[inline]
    pub(crate) fn used(&self, classes: Range<usize>) -> Range<usize> {
        let [start, end]: [usize; 2] =
            [&self.used.start, &self.used.end].map(|it| it.load(Ordering::Relaxed));
        classes.start.max(start)..classes.end.min(end)
    }

    pub(super) fn used_and_spare(&self) -> impl Iterator<Item = usize> {
        self.used(self.classes()).chain([self.spare_class()])
    }

    pub(super) fn mark_used(&self, class: usize) {
        if class != self.spare_class() && self.used(class..class + 1).is_empty() {
            self.used.start.fetch_min(class, Ordering::Relaxed);
            self.used.end.fetch_max(class + 1, Ordering::Relaxed);
        }
    }

    /// Counts entries that a sweep or a trim has removed, and returns what it counted. Spare nodes
    /// are left out, since their items were counted when they left.
    pub(super) fn count_departures(&self, class: usize, event: Event, removed: Usage) -> Usage {
        let counters: Option<&Counters> =
            self.counters.get(class).filter(|_| removed != Usage::ZERO);
        counters.inspect(|it| it.record(event, removed.count())).map_or(Usage::ZERO, |_| removed)
    }

    pub(super) fn release_spare_lease(&self, cache: &mut Inside<'_, P>, class: usize) {
        cache.bin(class).release_spare_lease(self.budget(class));
        self.caches.publish(cache, class);
    }

    /// Moves batches from the depot into `cache`, up to the first of the class that is `wanted`, and
    /// says whether there was one.
    pub(super) fn unload_depot(&self, cache: &mut Inside<'_, P>, wanted: Option<usize>) -> bool {
        self.depot.unload().any(|(class, batch)| {
            cache.bin(class).accept(batch);
            self.caches.publish(cache, class);
            wanted == Some(class)
        })
    }

    #[inline]
    pub(super) fn spare_class(&self) -> usize {
        self.counters.len()
    }

    #[inline]
    pub(super) fn budget(&self, class: usize) -> &Budget {
        if class == self.spare_class() { &self.spare_budget } else { &self.budget }
    }

    /// What is idle of `class` in this thread's cache and in the depot.
    fn idle_nearby(&self, class: usize) -> Usage {
        self.depot.stock(class)
            + self.caches.home().map_or(Usage::ZERO, |home| home.bin(class).idle())
    }

    fn bins(&self, class: usize) -> impl Iterator<Item = &Bin<Contents<P>>> {
        self.caches.iter().map(move |cache| cache.bin(class))
    }
}
