//! The idle entries of one size: a shard for each thread that uses them, and a depot in between.
//!
//! Thread `n` owns shard `n`, if it owns its index, and can visit all the others.

use std::{array, mem, ptr};

use super::budget::Budget;
use super::counters::{Counters, Event, Totals};
use super::depot::Depot;
use super::node::{Clock, Node};
use super::parked::Park;
use super::shard::{Locked, Shard};
use super::stack::Stack;
use super::usage::Usage;
use crate::sync::unmodelled::{self, AtomicPtr, AtomicU64};
use crate::sync::{
    AtomicBool, AtomicUsize, Denied, Entered, MODEL, OnceBox, Ordering, ShardLock, ThreadTable,
    spin_loop, thread_index, yield_now,
};

/// The polls of parked entries that a miss pays for. With no more than this parked, it polls all.
const POLLS_PER_MISS: usize = if MODEL { 2 } else { 64 };

/// Tries at a home shard that somebody else is in. A visit is usually over within the microsecond
/// that these take.
const HOME_RETRIES: usize = if MODEL { 0 } else { 64 };

/// The cache misses of a visit to the depot take as long as a hundred gets, so no magazine that
/// goes there is smaller than this. A class that cannot fill two of them has no depot.
const LEAST_MAGAZINE: usize = if MODEL { 1 } else { 64 };

const MOST_SHARDS: usize = if MODEL { 2 } else { thread_index::EXCLUSIVE };

/// Who wants an idle entry, which decides how hard to look.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Search {
    /// A get, which can allocate instead.
    Get,
    /// A `try_get`, which polls every parked entry.
    Thorough,
    /// A get that must not overlook anything, and may wait.
    #[cfg(feature = "limit")]
    Exact,
    /// The pool itself. It is as a get, but no hit is counted.
    Internal,
}

impl Search {
    #[inline]
    fn polls(self) -> usize {
        if self == Self::Thorough { usize::MAX } else { POLLS_PER_MISS }
    }
}

/// What to do about a shard that is in use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IfInUse {
    Skip,
    Wait,
}

#[derive(Clone, Copy)]
pub(super) struct Options {
    /// Whether a few returns are inspected although they need not be.
    pub(super) is_sampled: bool,
    pub(super) may_bias: bool,
    /// The most that can be idle, as far as that sizes magazines.
    pub(super) limit: Usage,
}

/// A shard, and its place. That is on a cache line of its own, which nobody writes.
#[repr(C)]
pub(super) struct Member<T> {
    thread: usize,
    class: AtomicPtr<Class<T>>,
    shard: Shard<T>,
}

impl<T: Park> Member<T> {
    #[inline(always)]
    pub(super) fn class(&self) -> &Class<T> {
        // SAFETY: the class owns this, and has not moved since, as it is in its store's box.
        unsafe { &*self.class.load(Ordering::Relaxed) }
    }

    /// As [`Class::enter_own`], if this is the thread's own shard.
    #[inline(always)]
    pub(super) fn enter_if_own(&self) -> Option<Locked<'_, T>> {
        // SAFETY: as in `Class::enter_own`.
        (self.thread == thread_index::peek()).then(|| unsafe { self.shard.enter_quickly() })?
    }
}

#[repr(C)]
pub(crate) struct Class<T> {
    shards: ThreadTable<Member<T>>,
    /// Its place in the store.
    index: usize,
    /// What a standard node occupies.
    unit: Usage,
    /// No slot from this one on is filled, so searches stop here.
    reach: AtomicUsize,
    /// Made once two threads use the class, and it has made entries enough to fill a magazine.
    depot: OnceBox<Depot<T>>,
    /// Counts only that far.
    entries_made: unmodelled::AtomicUsize,
    /// Set by the first lease. Until then there is nothing to search for.
    is_used: AtomicBool,
    /// Held to add a shard, and to keep one from being added.
    roster: ShardLock<()>,
    /// Set before a sweep passes through the roster and the shards, whose locks publish it.
    closed: AtomicBool,
    options: Options,
    /// For the events of threads that own no shard.
    counters: Counters,
    trimmed: AtomicU64,
    evicted: AtomicU64,
}

impl<T: Park> Class<T> {
    pub(super) fn new(index: usize, size: usize, options: Options) -> Self {
        Self {
            shards: ThreadTable::new(),
            index,
            unit: Usage::new(1, size),
            reach: AtomicUsize::new(0),
            depot: OnceBox::new(),
            entries_made: unmodelled::AtomicUsize::new(0),
            is_used: AtomicBool::new(false),
            roster: ShardLock::new((), false),
            closed: AtomicBool::new(false),
            options,
            counters: Counters::default(),
            trimmed: AtomicU64::new(0),
            evicted: AtomicU64::new(0),
        }
    }

    #[inline]
    pub(super) fn index(&self) -> usize {
        self.index
    }

    #[inline]
    pub(super) fn unit(&self) -> Usage {
        self.unit
    }

    #[inline]
    pub(super) fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Relaxed)
    }

    /// Enters this thread's own shard, if it has one and the fastest way in is open.
    #[inline(always)]
    pub(super) fn enter_own(&self) -> Option<(&Member<T>, Locked<'_, T>)> {
        let own: &Member<T> = self.shards.get(thread_index::peek())?;
        // SAFETY: an index within the table is this thread's alone, and the index bitmap orders one
        // holder after another. Nothing that runs inside a shard gets or returns an entry.
        Some((own, unsafe { own.shard.enter_quickly() }?))
    }

    /// As [`Self::enter_own`], by any way in.
    #[inline(always)]
    pub(super) fn enter_own_slowly(&self) -> Option<Locked<'_, T>> {
        // SAFETY: as in `enter_own`.
        unsafe { self.shard(thread_index::peek())?.enter(true) }.ok()
    }

    /// The shard where this thread starts, which it may share with others. It is made on first use.
    #[inline]
    pub(super) fn home(&self) -> Option<&Shard<T>> {
        let index: usize = self.home_index();
        self.shard(index).or_else(|| self.add_shard(index))
    }

    /// The home shard, if it has been made.
    #[inline]
    pub(super) fn home_member(&self) -> Option<&Member<T>> {
        self.shards.get(self.home_index())
    }

    pub(super) fn home_if_made(&self) -> Option<&Shard<T>> {
        self.shard(self.home_index())
    }

    /// Enters the home shard, or failing that, any other.
    #[inline]
    pub(super) fn enter_nearest(&self) -> Option<Locked<'_, T>> {
        self.home().and_then(|home| self.enter(home).ok()).or_else(|| self.enter_any())
    }

    /// Takes any entry from this thread's own shard, which is all that a thread that freezes its
    /// buffers nearly ever needs.
    #[inline(always)]
    pub(super) fn take_own(&self) -> Option<(Box<Node<T>>, &Member<T>)> {
        let member: &Member<T> = self.shards.get(thread_index::peek())?;
        // SAFETY: as in `enter_own`.
        let mut own: Locked<'_, T> = unsafe { member.shard.enter(true) }.ok()?;
        Some((self.hand_out(&mut own, Search::Get)?, member))
    }

    /// Takes an entry from the home shard, else the depot, else another shard.
    #[inline]
    pub(super) fn take(&self, search: Search, budget: &Budget) -> Option<Box<Node<T>>> {
        // A plain miss enters no shard: it reads what they have published. The depot comes first,
        // to leave other threads their cache lines.
        let has_any: bool =
            self.stocked_depot().is_some() || self.used_shards().any(Shard::has_idle);
        let node: Option<Box<Node<T>>> = if has_any { self.search(search, budget) } else { None };
        #[cfg(feature = "limit")]
        if node.is_none() && search == Search::Exact {
            return self.take_exactly();
        }
        node
    }

    #[inline]
    pub(super) fn depot(&self) -> Option<&Depot<T>> {
        self.depot.get()
    }

    /// Makes what a new entry may need. That comes before the entry, since a small block above a
    /// large one pins the heap.
    #[inline]
    pub(super) fn prepare_for_entry(&self) {
        self.home();
        let made: usize = self.entries_made.load(Ordering::Relaxed);
        if made < LEAST_MAGAZINE {
            self.entries_made.store(made + 1, Ordering::Relaxed);
            self.add_depot_if_due();
        }
    }

    #[inline]
    pub(super) fn record(&self, event: Event) {
        match self.shard(thread_index::peek()) {
            Some(own) => own.counters().record_own(event),
            None => self.counters.record(event),
        }
    }

    pub(super) fn add_to(&self, totals: &mut Totals) {
        totals.trimmed += self.trimmed.load(Ordering::Relaxed);
        totals.evicted += self.evicted.load(Ordering::Relaxed);
        self.counters.add_to(totals);
        self.shards().for_each(|shard| shard.add_to(totals));
    }

    /// Parked entries included. A batch that moves meanwhile can be counted twice.
    pub(super) fn idle(&self) -> Usage {
        let in_depot: Option<Usage> = self.depot.get().map(|depot| self.unit * depot.entries());
        self.used_shards().map(Shard::idle).chain(in_depot).sum()
    }

    /// How many threads have used this class.
    pub(super) fn threads(&self) -> usize {
        self.shards().count()
    }

    /// Makes `own`, a shard of this class, cover `usage` from what the budget has left.
    pub(super) fn lease(&self, own: &mut Locked<'_, T>, usage: Usage, budget: &Budget) -> bool {
        if !self.is_used.load(Ordering::Relaxed) {
            self.is_used.store(true, Ordering::Relaxed);
        }
        own.extend_lease(budget, usage)
    }

    /// Releases shards' unused leases one by one, until `is_enough`.
    pub(super) fn recall(&self, budget: &Budget, mut is_enough: impl FnMut() -> bool) -> bool {
        self.enter_each(Shard::has_spare_lease).any(|mut other| {
            other.release_spare_lease(budget);
            drop(other);
            is_enough()
        })
    }

    /// Frees one entry that still has readers, and says whether there was one.
    pub(super) fn evict_parked(&self, budget: &Budget) -> bool {
        let evict = |mut shard: Locked<'_, T>| shard.evict_parked(budget, POLLS_PER_MISS);
        self.count_evicted(self.enter_each(Shard::has_parked).find_map(evict))
    }

    /// Frees one entry that is ready, and says whether there was one.
    pub(super) fn evict_ready(&self, budget: &Budget) -> bool {
        let evict = |mut shard: Locked<'_, T>| shard.evict_ready(budget);
        self.count_evicted(self.enter_each(Shard::has_ready).find_map(evict))
    }

    /// As [`Self::drain`], but shard by shard, and with no waiting.
    pub(super) fn evict_all(&self, budget: &Budget, removed: &mut Stack<T>) {
        for mut shard in self.enter_each(|shard| shard.has_idle() || shard.has_spare_lease()) {
            self.empty_depot_into(&mut shard);
            let evicted: Usage = shard.extract(budget, removed, |_| true);
            self.evicted.fetch_add(evicted.count() as u64, Ordering::Relaxed);
            shard.release_spare_lease(budget);
        }
    }

    /// Moves to `removed` what has not been used since `clock` last swept, until `quota` is spent.
    pub(super) fn sweep(
        &self,
        clock: Clock,
        quota: &mut Usage,
        budget: &Budget,
        removed: &mut Stack<T>,
    ) -> Usage {
        let (if_in_use, counter): (IfInUse, &AtomicU64) = match clock {
            Clock::Trim => (IfInUse::Wait, &self.trimmed),
            Clock::Pressure | Clock::Decay => (IfInUse::Skip, &self.evicted),
        };
        let mut is_unused = |node: &mut Node<T>| {
            let is_wanted: bool = node.mark_unused(clock) && !quota.is_spent();
            if is_wanted {
                *quota = quota.saturating_sub(node.usage());
            }
            is_wanted
        };
        let mut is_depot_stocked: bool = self.stocked_depot().is_some();
        let mut swept = Usage::ZERO;
        for shard in self.used_shards() {
            if !shard.has_idle() && !is_depot_stocked {
                continue;
            }
            let Some(mut shard) = self.enter_or(shard, if_in_use) else { continue };
            if mem::take(&mut is_depot_stocked) && !self.is_closed() {
                self.empty_depot_into(&mut shard);
            }
            swept = [swept, shard.extract(budget, removed, &mut is_unused)].into_iter().sum();
        }
        counter.fetch_add(swept.count() as u64, Ordering::Relaxed);
        swept
    }

    /// Moves everything to `removed` and ends every lease, so that each later return takes the slow
    /// path. Returns false if some shard could not be entered.
    pub(super) fn drain(
        &self,
        if_in_use: IfInUse,
        budget: &Budget,
        removed: &mut Stack<T>,
    ) -> bool {
        self.with_all(if_in_use, |all| {
            let mut entered: usize = 0;
            for shard in all.iter_mut().flatten() {
                self.empty_depot_into(shard);
                shard.extract(budget, removed, |_| true);
                shard.release_spare_lease(budget);
                entered += 1;
            }
            entered == self.threads()
        })
        .unwrap_or(false)
    }

    /// Must be followed by [`Self::drain`].
    pub(super) fn close(&self) {
        self.closed.store(true, Ordering::Relaxed);
    }

    /// As [`Self::take`], but never overlooks an entry because another thread was in the way.
    #[cfg(feature = "limit")]
    #[cold]
    fn take_exactly(&self) -> Option<Box<Node<T>>> {
        self.with_all(IfInUse::Wait, |all| {
            all.iter_mut().flatten().filter(|_| !self.is_closed()).find_map(|shard| {
                self.empty_depot_into(shard);
                self.hand_out(shard, Search::Thorough)
            })
        })?
    }

    /// Enters a shard that covers `usage`, unless the bounds leave no room whatever others do.
    #[cfg(feature = "limit")]
    #[cold]
    pub(super) fn lease_exactly(&self, usage: Usage, budget: &Budget) -> Option<Locked<'_, T>> {
        self.is_used.store(true, Ordering::Relaxed);
        while self.home().is_none() {
            yield_now();
        }
        self.with_all(IfInUse::Wait, |all| {
            all.iter_mut().flatten().for_each(|shard| shard.release_spare_lease(budget));
            let mut own: Locked<'_, T> = all[self.home_index()].take()?;
            (!self.is_closed() && own.extend_lease(budget, usage)).then_some(own)
        })?
    }

    #[inline(never)]
    fn search(&self, search: Search, budget: &Budget) -> Option<Box<Node<T>>> {
        let mut own: Locked<'_, T> = self.enter_nearest()?;
        if let Some(node) = self.hand_out(&mut own, search) {
            return Some(node);
        }
        // Nothing may be carried into a shard that `close` has already emptied.
        let is_refilled: bool = !self.is_closed()
            && (self.stocked_depot().is_some_and(|depot| own.refill_from(depot))
                || (self.enter_each(Shard::has_idle))
                    .any(|mut other| own.steal_from(&mut other, search.polls())));
        if !is_refilled {
            return None;
        }
        // A thread that only gets would otherwise pile up leases.
        own.release_spare_lease(budget);
        self.hand_out(&mut own, search)
    }

    #[inline(always)]
    fn hand_out(&self, shard: &mut Locked<'_, T>, search: Search) -> Option<Box<Node<T>>> {
        let node: Box<Node<T>> = shard.pop(search.polls())?;
        if search != Search::Internal {
            shard.count_hit();
        }
        Some(node)
    }

    #[cold]
    fn add_shard(&self, index: usize) -> Option<&Shard<T>> {
        // Made first, since the allocator must not be called under a lock.
        let Options { is_sampled, may_bias, .. } = self.options;
        let mut member: Option<Box<Member<T>>> = Some(Box::new(Member {
            thread: index,
            class: AtomicPtr::new(ptr::from_ref(self).cast_mut()),
            shard: Shard::new(self.unit, self.magazine_size(), is_sampled, may_bias),
        }));
        let roster: Entered<'_, ()> = retry(|| self.roster.enter_as_visitor().ok())?;
        self.shards.fill_from(index, &mut member);
        self.reach.store(self.reach().max(index + 1), Ordering::Relaxed);
        drop(roster);
        self.add_depot_if_due();
        self.shard(index)
    }

    fn magazine_size(&self) -> usize {
        let max_idle: usize = self.options.limit.count_of(self.unit);
        (max_idle / 8).clamp(LEAST_MAGAZINE, 2 * LEAST_MAGAZINE).min(max_idle)
    }

    fn add_depot_if_due(&self) {
        let is_due: bool = self.options.limit.count_of(self.unit) >= 2 * LEAST_MAGAZINE
            && self.entries_made.load(Ordering::Relaxed) >= LEAST_MAGAZINE
            && self.depot.get().is_none()
            && self.threads() > 1;
        if is_due {
            let depot: Depot<T> = Depot::new(2 + self.shards.len() / 4, self.magazine_size());
            self.depot.fill_from(&mut Some(Box::new(depot)));
        }
    }

    /// Runs `work` inside all the shards that can be entered, while none can be added. Only the
    /// roster's holder waits from inside a shard, so this cannot deadlock.
    fn with_all<'a, R>(
        &'a self,
        if_in_use: IfInUse,
        work: impl FnOnce(&mut [Option<Locked<'a, T>>]) -> R,
    ) -> Option<R> {
        let _roster = persist(if_in_use, || self.roster.enter_as_visitor())?;
        let mut all: [Option<Locked<'a, T>>; MOST_SHARDS] =
            array::from_fn(|index| self.enter_or(self.shard(index)?, if_in_use));
        Some(work(&mut all[..self.reach()]))
    }

    #[inline]
    fn enter<'a>(&self, shard: &'a Shard<T>) -> Result<Locked<'a, T>, Denied> {
        let own: Option<&Shard<T>> = self.shard(thread_index::peek());
        // SAFETY: as in `enter_own`.
        unsafe { shard.enter(own.is_some_and(|own| ptr::eq(own, shard))) }
    }

    fn enter_or<'a>(&self, shard: &'a Shard<T>, if_in_use: IfInUse) -> Option<Locked<'a, T>> {
        persist(if_in_use, || self.enter(shard))
    }

    #[cold]
    fn enter_any(&self) -> Option<Locked<'_, T>> {
        let home: Option<&Shard<T>> = self.shard(self.home_index());
        retry(|| self.enter(home?).ok()).or_else(|| self.enter_each(|_| true).next())
    }

    /// Enters in turn each shard that is `worth` it and not in use. The home shard is last, and
    /// the others start after it, so that threads spread out.
    fn enter_each(&self, worth: fn(&Shard<T>) -> bool) -> impl Iterator<Item = Locked<'_, T>> {
        let reach: usize = self.used_reach();
        let first: usize = reach.min(self.home_index() + 1);
        let shards = (first..reach).chain(0..first).filter_map(|index| self.shard(index));
        shards.filter(move |shard| worth(shard)).filter_map(|shard| self.enter(shard).ok())
    }

    #[inline(always)]
    fn shard(&self, index: usize) -> Option<&Shard<T>> {
        self.shards.get(index).map(|member| &member.shard)
    }

    fn shards(&self) -> impl Iterator<Item = &Shard<T>> {
        (0..self.reach()).filter_map(|index| self.shard(index))
    }

    fn used_shards(&self) -> impl Iterator<Item = &Shard<T>> {
        (0..self.used_reach()).filter_map(|index| self.shard(index))
    }

    #[inline]
    fn used_reach(&self) -> usize {
        if self.is_used.load(Ordering::Relaxed) { self.reach() } else { 0 }
    }

    /// Stops after a depot's worth, since other threads may go on filling it.
    fn empty_depot_into(&self, shard: &mut Locked<'_, T>) {
        if let Some(depot) = self.stocked_depot() {
            (0..depot.magazines()).take_while(|_| shard.refill_from(depot)).for_each(drop);
        }
    }

    fn stocked_depot(&self) -> Option<&Depot<T>> {
        self.depot.get().filter(|depot| depot.entries() > 0)
    }

    fn count_evicted(&self, node: Option<Box<Node<T>>>) -> bool {
        node.inspect(|_| _ = self.evicted.fetch_add(1, Ordering::Relaxed)).is_some()
    }

    #[inline]
    fn home_index(&self) -> usize {
        thread_index::get() & (self.shards.len() - 1)
    }

    #[inline]
    fn reach(&self) -> usize {
        self.reach.load(Ordering::Relaxed)
    }
}

/// Tries for a bounded time.
fn retry<R>(mut attempt: impl FnMut() -> Option<R>) -> Option<R> {
    attempt().or_else(|| (0..HOME_RETRIES).inspect(|_| spin_loop()).find_map(|_| attempt()))
}

/// Even waiting gives up on a shard whose bias cannot be revoked.
fn persist<R>(if_in_use: IfInUse, mut enter: impl FnMut() -> Result<R, Denied>) -> Option<R> {
    loop {
        match enter() {
            Err(Denied::InUse) if if_in_use == IfInUse::Wait => yield_now(),
            outcome => return outcome.ok(),
        }
    }
}
