//! Classes under one budget: finding room for a return, and freeing what is not needed.

use std::ops::Range;
use std::{hint, ptr};

use crossbeam_utils::CachePadded;

use super::budget::Budget;
use super::class::{Class, IfInUse, Options, Search};
use super::counters::{Event, Totals};
use super::eviction::{Eviction, RETURNS_PER_TICK};
use super::node::{Clock, Node};
use super::parked::Park;
use super::release;
use super::shard::{Locked, Shard};
use super::stack::Stack;
use super::usage::{MAX_COUNT, Usage};
use crate::sync::unmodelled::{AtomicPtr, AtomicUsize};
use crate::sync::{Arc, AtomicBool, Ordering, fence};

/// Unused entries of speculative classes decay until they hold no more than this.
const DECAY_FLOOR: usize = 1 << 20;

/// The parked entries of a class that are looked at, to judge them all.
const PARKED_SAMPLE: usize = 32;

/// What a kind of pool tells the store about its items.
pub(crate) trait Policy: Sized {
    type Item;

    /// Whether the item's next return can go uninspected, if its user leaves its size alone.
    #[inline]
    fn is_settled(&self, _item: &Self::Item) -> bool {
        true
    }

    /// Whether a parked item of this size can be used again. Runs inside a shard, so it must not
    /// allocate, free, panic or use a pool.
    fn unpark(_item: &mut Self::Item, _size: usize) -> Unparked {
        Unparked::Settled
    }

    /// Whether the policy has stopped keeping items of this size, and ended their classes' leases.
    fn is_oversize(&self, _item: &Self::Item, _size: usize) -> bool {
        false
    }

    /// How much of a parked item of this size its readers have. Runs inside a shard.
    fn shared_part(_item: &Self::Item, size: usize) -> usize {
        size
    }

    /// Whether entries of this class are kept only on the chance that they will be needed again.
    fn is_speculative(&self, _class: usize) -> bool {
        false
    }

    /// Hears of an item with readers for which there was no room.
    fn refused_shared(_store: &Store<Self>, _item: &Self::Item, _size: usize) {}

    /// Hears that an item with readers has been evicted.
    fn evicted_shared(&self) {}

    /// Reallocates an item that is about to be freed, to `size` bytes or more. That makes glibc
    /// tidy the item's own heap. A new block does so only for this thread's.
    fn enlarge(_item: &mut Self::Item, size: usize) {
        drop(hint::black_box(Vec::<u8>::with_capacity(size)));
    }

    /// Ends an item that the pool will not keep.
    fn destroy(&self, item: Self::Item) {
        drop(item);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unparked {
    StillShared,
    Settled,
    /// It can be used, but must be inspected on return.
    Unsettled,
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

impl<P: Policy> Park for Slot<P> {
    #[inline]
    fn unpark(node: &mut Node<Self>) -> bool {
        let size: usize = node.size();
        let state: Option<Unparked> = node.value_mut().item.as_mut().map(|it| P::unpark(it, size));
        if state == Some(Unparked::Unsettled) {
            node.require_inspection();
        }
        state != Some(Unparked::StillShared)
    }
}

impl<P: Policy> Drop for Slot<P> {
    fn drop(&mut self) {
        self.store.nodes.fetch_sub(1, Ordering::Relaxed);
        if let Some(item) = self.item.take() {
            self.store.policy.destroy(item);
        }
    }
}

/// What a return that finds the store full may push out, beside what has lain unused.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Displaces {
    Nothing,
    /// An entry of a smaller class, which is cheaper to make again.
    Smaller,
    /// Also one that still has readers, and so is of no use yet.
    SmallerOrParked,
}

pub(crate) struct Store<P: Policy> {
    classes: Box<[Class<Slot<P>>]>,
    /// One of `classes`. Padded, because every get reads it.
    start: CachePadded<AtomicPtr<Class<Slot<P>>>>,
    policy: P,
    budget: Budget,
    eviction: Eviction,
    /// Nodes with no item, kept so that `detach` followed by `put` allocates nothing.
    spares: Class<Slot<P>>,
    spare_budget: Budget,
    /// How many there are, wherever they are. Only making or freeing one writes this.
    nodes: CachePadded<AtomicUsize>,
    /// Closing could not get into some shard, whose owner must therefore empty it.
    is_undrained: AtomicBool,
}

impl<P: Policy> Store<P> {
    /// The heap that an entry's node takes.
    pub(crate) const NODE_BYTES: usize = size_of::<Node<Slot<P>>>();

    /// A store with a class for each of `sizes`, which rise. If it `is_sampled`, a few returns are
    /// inspected although they need not be. Idle entries hold the store alive, so it is freed only
    /// after [`Self::close`].
    pub(crate) fn new(policy: P, sizes: &[usize], bounds: Bounds, is_sampled: bool) -> Arc<Self> {
        let limit = Usage::new(bounds.max_idle, bounds.max_idle_bytes);
        let keeps_any: bool = Usage::new(1, sizes[0].max(1)).fits_in(limit);
        if keeps_any {
            fence::prepare();
        }
        let spares: usize =
            bounds.max_idle.clamp(1024 / Self::NODE_BYTES, 65536 / Self::NODE_BYTES);
        let options = Options { is_sampled, may_bias: keeps_any, limit };
        let for_spares = Options { is_sampled: false, limit: Usage::new(8, 0), ..options };
        let store = Arc::new(Self {
            classes: (0..).zip(sizes).map(|(at, &size)| Class::new(at, size, options)).collect(),
            start: CachePadded::default(),
            policy,
            budget: Budget::new(limit, bounds.overhead_per_entry),
            eviction: Eviction::default(),
            spares: Class::new(0, 0, for_spares),
            spare_budget: Budget::new(Usage::new(spares, 0), 0),
            nodes: CachePadded::default(),
            is_undrained: AtomicBool::new(false),
        });
        store.set_start(0);
        // So that most pools allocate nothing but entries on the thread that built them.
        store.classes[0].home();
        store.spares.home();
        store
    }

    /// The class that a get tries first, unless it asks for a size.
    #[inline(always)]
    pub(crate) fn start_class(&self) -> &Class<Slot<P>> {
        // SAFETY: `new` has set it, and it only ever points into `self.classes`. Those were made
        // before the store was shared, so no ordering is needed.
        unsafe { &*self.start.load(Ordering::Relaxed) }
    }

    #[inline]
    pub(crate) fn start(&self) -> usize {
        self.start_class().index()
    }

    /// It stops short of classes that the byte bound cannot hold, from which every get would miss.
    pub(crate) fn set_start(&self, class: usize) {
        let class: usize =
            class.min(self.classes_up_to(self.limit().bytes()).end.saturating_sub(1));
        self.start.store(ptr::from_ref(&self.classes[class]).cast_mut(), Ordering::Relaxed);
    }

    #[inline]
    pub(crate) fn class(&self, class: usize) -> &Class<Slot<P>> {
        &self.classes[class]
    }

    /// The size of a standard entry of `class`.
    #[inline]
    pub(crate) fn size_of(&self, class: usize) -> usize {
        self.classes[class].unit().bytes()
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

    pub(crate) fn classes(&self) -> Range<usize> {
        0..self.classes.len()
    }

    pub(crate) fn classes_up_to(&self, size: usize) -> Range<usize> {
        0..self.classes.partition_point(|class| class.unit().bytes() <= size)
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        self.spares.is_closed()
    }

    #[inline]
    pub(crate) fn record(&self, class: usize, event: Event) {
        self.classes[class].record(event);
    }

    /// What is idle in these classes, parked entries included.
    pub(crate) fn idle(&self, classes: Range<usize>) -> Usage {
        self.classes[classes].iter().map(Class::idle).sum::<Usage>().scaled_into(self.limit())
    }

    pub(crate) fn totals(&self, classes: Range<usize>) -> Totals {
        let mut totals = Totals::default();
        self.classes[classes.clone()].iter().for_each(|class| class.add_to(&mut totals));
        totals.idle = self.idle(classes);
        totals.parked = totals.parked.min(totals.idle.count());
        totals
    }

    /// Whether this thread's next return to `class` is a sample, as about one in `interval` is.
    /// Samples also drive decay.
    #[inline]
    pub(crate) fn take_sample(&self, class: usize, interval: u32) -> bool {
        let class: &Class<Slot<P>> = &self.classes[class];
        let Some((now, next)) = class.home().and_then(|home| home.take_sample(interval)) else {
            return false;
        };
        if now / RETURNS_PER_TICK != next / RETURNS_PER_TICK {
            self.decay(class.threads());
        }
        true
    }

    /// How many of this thread's returns these classes have kept since they were last asked.
    pub(crate) fn kept_since_asked(&self, classes: Range<usize>) -> u64 {
        let shards = self.classes[classes].iter().filter_map(Class::home_if_made);
        shards.map(Shard::kept_since_asked).sum()
    }

    /// Whether the bound on the count has lately refused a return.
    pub(crate) fn is_crowded(&self) -> bool {
        self.eviction.is_crowded()
    }

    /// About how many entries there are, idle or in use.
    pub(crate) fn population(&self) -> usize {
        self.nodes.load(Ordering::Relaxed).saturating_sub(self.spares.idle().count())
    }

    /// Whether this thread has parked over `limit` bytes in those of `classes` whose readers, going
    /// by a sample, have under an eighth of what they hold on to.
    pub(crate) fn parks_in_vain(&self, classes: Range<usize>, limit: usize) -> bool {
        let parked =
            |class: &Class<Slot<P>>| class.home_if_made().map_or(0, |it| it.parked().bytes());
        let is_sparse = |mut shard: Locked<'_, Slot<P>>| {
            let (mut shared, mut held): (u64, u64) = (0, 0);
            for node in shard.parked_nodes().take(PARKED_SAMPLE) {
                let item: Option<&P::Item> = node.value().item.as_ref();
                shared += item.map_or(0, |item| P::shared_part(item, node.size())) as u64;
                held += node.size() as u64;
            }
            shared < held / 8
        };
        let classes = || self.classes[classes.clone()].iter().filter(|class| parked(class) > 0);
        let sparse = classes().filter(|class| class.enter_nearest().is_some_and(is_sparse));
        classes().map(parked).sum::<usize>() > limit && sparse.map(parked).sum::<usize>() > limit
    }

    /// Whether this thread finds that a parked entry of `class` has just lost its last reader.
    pub(crate) fn reclaim(&self, class: usize) -> bool {
        self.classes[class].enter_nearest().is_some_and(|mut shard| shard.reclaim(1))
    }

    /// Frees what has not been needed since the last call, and says how much that was.
    pub(crate) fn trim(&self) -> Usage {
        let mut removed: Stack<Slot<P>> = Stack::default();
        self.spares.sweep(Clock::Trim, &mut { Usage::MAX }, &self.spare_budget, &mut removed);
        let freed: Usage = self.sweep(Clock::Trim, Usage::MAX, |_| true, &mut removed);
        Self::free(removed);
        freed
    }

    /// Frees everything that is idle.
    pub(crate) fn clear(&self) {
        self.drain(IfInUse::Wait);
    }

    /// Frees what is idle in `classes`, as far as that needs no waiting, and ends their leases.
    pub(crate) fn evict_all(&self, classes: Range<usize>) {
        let mut removed: Stack<Slot<P>> = Stack::default();
        for class in &self.classes[classes] {
            class.evict_all(&self.budget, &mut removed);
        }
    }

    /// Frees everything that is idle, and refuses every later return.
    pub(crate) fn close(&self) {
        self.classes.iter().chain([&self.spares]).for_each(Class::close);
        self.drain(IfInUse::Wait);
    }

    #[inline]
    pub(super) fn take(&self, class: usize, search: Search) -> Option<Box<Node<Slot<P>>>> {
        self.classes[class].take(search, &self.budget)
    }

    /// A node with no item: a spare one, or else a new one.
    #[inline]
    pub(super) fn empty_node(this: &Arc<Self>) -> Box<Node<Slot<P>>> {
        let spares: &Class<Slot<P>> = &this.spares;
        (spares.enter_own_slowly().and_then(|mut own| own.pop_loaded()))
            .or_else(|| spares.take(Search::Internal, &this.spare_budget))
            .unwrap_or_else(|| {
                spares.prepare_for_entry();
                this.nodes.fetch_add(1, Ordering::Relaxed);
                Node::new(Slot { item: None, store: Arc::clone(this) })
            })
    }

    /// Enters a shard that has room for a spare node.
    #[inline]
    pub(super) fn room_for_spare(&self) -> Option<Locked<'_, Slot<P>>> {
        let (spares, unit): (&Class<Slot<P>>, Usage) = (&self.spares, self.spares.unit());
        if let Some(own) = spares.enter_own_slowly().filter(|own| own.covers(unit)) {
            return Some(own);
        }
        self.find_free_room(spares, unit, &self.spare_budget, std::slice::from_ref(spares)).ok()
    }

    /// Enters a shard of `class` whose lease covers `usage`, evicting what deserves its place less.
    #[inline]
    pub(super) fn find_room(
        &self,
        class: usize,
        usage: Usage,
        displaces: Displaces,
    ) -> Result<Locked<'_, Slot<P>>, Event> {
        let find = || self.find_free_room(&self.classes[class], usage, &self.budget, &self.classes);
        match find() {
            Err(Event::Full) if self.evict_for(class, usage, displaces) => find(),
            outcome => outcome,
        }
    }

    /// The second try of a return that must not take a busy store for a full one. May wait.
    #[cfg(feature = "limit")]
    pub(super) fn find_room_exactly(
        &self,
        class: usize,
        usage: Usage,
    ) -> Result<Locked<'_, Slot<P>>, Event> {
        let class: &Class<Slot<P>> = &self.classes[class];
        let refusal = || if class.is_closed() { Event::Closed } else { Event::Full };
        class.lease_exactly(usage, &self.budget).ok_or_else(refusal)
    }

    /// Tries the shard's own lease, then the budget, then what the shards of `rivals` do not use.
    #[inline]
    fn find_free_room<'a>(
        &self,
        class: &'a Class<Slot<P>>,
        usage: Usage,
        budget: &Budget,
        rivals: &[Class<Slot<P>>],
    ) -> Result<Locked<'a, Slot<P>>, Event> {
        let could_fit: bool = usage.fits_in(budget.limit());
        let entered: Option<Locked<'a, Slot<P>>> =
            could_fit.then(|| class.enter_nearest()).flatten();
        if class.is_closed() {
            drop(entered);
            if self.is_undrained.load(Ordering::Relaxed) {
                self.drain(IfInUse::Skip);
            }
            return Err(Event::Closed);
        }
        let mut own: Locked<'a, Slot<P>> = entered.ok_or(Event::Full)?;
        let has_room: bool =
            own.covers(usage) || Self::lease(class, &mut own, usage, budget, rivals);
        if has_room { Ok(own) } else { Err(Event::Full) }
    }

    #[inline(never)]
    fn lease(
        class: &Class<Slot<P>>,
        own: &mut Locked<'_, Slot<P>>,
        usage: Usage,
        budget: &Budget,
        rivals: &[Class<Slot<P>>],
    ) -> bool {
        if class.lease(own, usage, budget) {
            return true;
        }
        // What is spare here may be of the wrong kind, such as a count where bytes are short.
        own.release_spare_lease(budget);
        own.extend_lease(budget, usage)
            || rivals.iter().any(|rival| rival.recall(budget, || own.extend_lease(budget, usage)))
    }

    /// Answers a refused return. Says whether anything was evicted.
    #[inline(never)]
    fn evict_for(&self, class: usize, usage: Usage, displaces: Displaces) -> bool {
        let leased: usize = self.budget.leased().count();
        let is_count_full: bool = leased >= self.limit().count();
        if is_count_full {
            self.eviction.set_crowded();
        }
        if displaces == Displaces::Nothing || !usage.fits_in(self.limit()) {
            return false;
        }
        if is_count_full && self.classes[..class].iter().any(|c| c.evict_ready(&self.budget)) {
            return true;
        }
        // Without this, long-lived readers could fill the store and stop all reuse.
        let is_due: bool = self.eviction.refuse(usage);
        let evicted_parked: bool = (is_due || displaces == Displaces::SmallerOrParked)
            && self.classes.iter().rev().any(|class| class.evict_parked(&self.budget));
        if evicted_parked {
            self.policy.evicted_shared();
        }
        if !is_due {
            return evicted_parked;
        }
        let in_others: usize = leased.saturating_sub(self.classes[class].idle().count());
        let swept: Option<Usage> = self.eviction.quota(in_others, is_count_full).map(|quota| {
            self.sweep(Clock::Pressure, quota, |other| other != class, &mut Stack::default())
        });
        evicted_parked || swept.is_some_and(|swept| swept != Usage::ZERO)
    }

    /// Frees speculative entries that have lain unused for a period, so that they do not pile up.
    #[cold]
    fn decay(&self, threads: usize) {
        if !self.eviction.tick(threads, self.budget.leased().count()) {
            return;
        }
        let is_speculative =
            |class: usize| class != self.start() && self.policy.is_speculative(class);
        let classes = self.classes().filter(|&class| is_speculative(class));
        let held: Usage = classes.map(|class| self.classes[class].idle()).sum();
        if held.bytes() > DECAY_FLOOR {
            let quota = Usage::new(MAX_COUNT, held.bytes() - DECAY_FLOOR);
            self.sweep(Clock::Decay, quota, is_speculative, &mut Stack::default());
        }
    }

    /// Sweeps the `chosen` classes, largest first.
    fn sweep(
        &self,
        clock: Clock,
        mut quota: Usage,
        chosen: impl Fn(usize) -> bool,
        removed: &mut Stack<Slot<P>>,
    ) -> Usage {
        let classes = self.classes().rev().filter(|&class| chosen(class));
        classes
            .map(|class| self.classes[class].sweep(clock, &mut quota, &self.budget, removed))
            .sum()
    }

    #[inline(never)]
    fn drain(&self, if_in_use: IfInUse) {
        // Dropped only at the end, so that a destructor's panic cannot cut the work short.
        let mut removed: Stack<Slot<P>> = Stack::default();
        let classes = self.classes.iter().map(|class| (class, &self.budget));
        for (class, budget) in classes.chain([(&self.spares, &self.spare_budget)]) {
            if !class.drain(if_in_use, budget, &mut removed) {
                self.is_undrained.store(true, Ordering::Relaxed);
            }
        }
        Self::free(removed);
    }

    fn free(removed: Stack<Slot<P>>) {
        let enlarge = |slot: &mut Slot<P>, size: usize| {
            slot.item.iter_mut().for_each(|item| P::enlarge(item, size));
        };
        release::free(removed, |slot| slot.item.is_some(), enlarge);
    }
}
