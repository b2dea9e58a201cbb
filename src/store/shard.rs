//! One thread's cache of one class: its idle entries, and the lease that covers them.
//!
//! The newest entries are in a magazine, which is all that the fast paths touch. The magazine's
//! limit stands for the lease, so whatever else uses or cuts the spare lease shuts the magazine.

use std::mem;

use super::budget::Budget;
use super::counters::{Counters, Totals};
use super::depot::Depot;
use super::magazine::{Loaded, Magazine, Slots};
use super::node::Node;
use super::parked::{Park, Parked};
use super::stack::Stack;
use super::usage::{AtomicUsage, Usage};
use crate::sync::unmodelled::{self, AtomicU64};
use crate::sync::{AtomicUsize, Denied, Entered, MODEL, Ordering, ShardLock};

/// The entries that a shard leases for at once.
const LEASE_BATCH: usize = if MODEL { 2 } else { 64 };

/// Were parked entries reclaimed only one at a time, all would be used in turn and none would seem
/// surplus. So once in this many hits, all that are ready at the front are.
const HITS_PER_RECLAIM: u64 = if MODEL { 1 } else { 8 };

/// The figures are written from inside the lock and read from anywhere, so that a search enters
/// only a shard that has something to give, and a count disturbs nobody.
#[repr(C, align(64))]
pub(super) struct Shard<T> {
    /// The magazine's length.
    loaded: AtomicUsize,
    hits: AtomicU64,
    /// What makes [`Self::kept`] come out right. It wraps.
    kept_offset: AtomicU64,
    /// The value of `kept` from which the next return is a sample.
    next_sample: AtomicU64,
    /// What a standard entry occupies.
    unit: Usage,
    stacked: AtomicUsage,
    parked: AtomicUsage,
    /// The most that may be idle here.
    lease: AtomicUsage,
    lock: ShardLock<Lists<T>>,
    /// The value of `kept` at the last call of [`Self::kept_since_asked`].
    kept_when_asked: AtomicU64,
    /// Written only by the owner.
    counters: Counters,
}

#[repr(C)]
struct Lists<T> {
    slots: Slots<T>,
    /// Entries that are older than the magazine's, or not standard.
    stack: Stack<T>,
    parked: Parked<T>,
    /// See [`Depot::swap_for_empty`].
    spare: Option<Magazine<T>>,
}

impl<T: Park> Shard<T> {
    pub(super) fn new(unit: Usage, magazine: usize, is_sampled: bool, may_bias: bool) -> Self {
        let lists = Lists {
            slots: Slots::new(magazine),
            stack: Stack::default(),
            parked: Parked::default(),
            spare: None,
        };
        Self {
            loaded: AtomicUsize::new(0),
            hits: AtomicU64::new(0),
            kept_offset: AtomicU64::new(0),
            next_sample: AtomicU64::new(if is_sampled { 0 } else { u64::MAX }),
            unit,
            stacked: AtomicUsage::default(),
            parked: AtomicUsage::default(),
            lease: AtomicUsage::default(),
            lock: ShardLock::new(lists, may_bias),
            kept_when_asked: AtomicU64::new(0),
            counters: Counters::default(),
        }
    }

    /// # Safety
    ///
    /// As for [`ShardLock::enter_quickly`].
    #[inline(always)]
    pub(super) unsafe fn enter_quickly(&self) -> Option<Locked<'_, T>> {
        // SAFETY: the caller vouches for this.
        Some(Locked { shard: self, lists: unsafe { self.lock.enter_quickly() }? })
    }

    /// # Safety
    ///
    /// If `is_owner`, as for [`ShardLock::enter_as_owner`].
    #[inline]
    pub(super) unsafe fn enter(&self, is_owner: bool) -> Result<Locked<'_, T>, Denied> {
        let lists: Result<Entered<'_, Lists<T>>, Denied> = if is_owner {
            // SAFETY: the caller vouches for this.
            unsafe { self.lock.enter_as_owner() }
        } else {
            self.lock.enter_as_visitor()
        };
        Ok(Locked { shard: self, lists: lists? })
    }

    /// Parked entries included. From outside, entries that move meanwhile can be miscounted.
    pub(super) fn idle(&self) -> Usage {
        [self.in_magazine(), self.stacked.get(), self.parked.get()].into_iter().sum()
    }

    #[inline]
    pub(super) fn has_idle(&self) -> bool {
        self.has_ready() || self.has_parked()
    }

    pub(super) fn parked(&self) -> Usage {
        self.parked.get()
    }

    #[inline]
    pub(super) fn has_parked(&self) -> bool {
        self.parked.get() != Usage::ZERO
    }

    #[inline]
    pub(super) fn has_ready(&self) -> bool {
        self.loaded.load(Ordering::Relaxed) > 0 || self.stacked.get() != Usage::ZERO
    }

    pub(super) fn has_spare_lease(&self) -> bool {
        self.lease.get() != self.idle()
    }

    #[inline]
    pub(super) fn counters(&self) -> &Counters {
        &self.counters
    }

    pub(super) fn add_to(&self, totals: &mut Totals) {
        totals.hits += self.hits.load(Ordering::Relaxed);
        totals.kept += self.kept();
        totals.parked += self.parked.get().count();
        self.counters.add_to(totals);
    }

    pub(super) fn kept_since_asked(&self) -> u64 {
        let (kept, before): (u64, u64) =
            (self.kept(), self.kept_when_asked.load(Ordering::Relaxed));
        self.kept_when_asked.store(kept, Ordering::Relaxed);
        kept.saturating_sub(before)
    }

    /// If a sample is due, sets the next one about `interval` returns ahead, and gives the values
    /// of `kept` for the two.
    #[inline]
    pub(super) fn take_sample(&self, interval: u32) -> Option<(u64, u64)> {
        let kept: u64 = self.kept();
        if kept < self.next_sample.load(Ordering::Relaxed) {
            return None;
        }
        // A fixed interval could keep step with a pattern in the load.
        let random: u64 = kept.wrapping_mul(kept | 1).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        let next: u64 = kept + 1 + ((random * u64::from(2 * interval - 1)) >> 32);
        self.next_sample.store(next, Ordering::Relaxed);
        Some((kept, next))
    }

    /// The returns that have been kept. The fast path does not count them: each entry that it
    /// pushed is still in the magazine, or has been a hit. From outside, it can be briefly off.
    #[inline]
    fn kept(&self) -> u64 {
        let kept: u64 = self.kept_with(self.loaded.load(Ordering::Relaxed));
        (kept as i64).max(0) as u64
    }

    #[inline(always)]
    fn kept_with(&self, loaded: usize) -> u64 {
        let (hits, offset): (u64, u64) =
            (self.hits.load(Ordering::Relaxed), self.kept_offset.load(Ordering::Relaxed));
        hits.wrapping_add(offset).wrapping_add(loaded as u64)
    }

    #[inline(always)]
    fn is_sample_due(&self, loaded: usize) -> bool {
        self.kept_with(loaded) >= self.next_sample.load(Ordering::Relaxed)
    }

    #[inline]
    fn in_magazine(&self) -> Usage {
        self.unit * self.loaded.load(Ordering::Relaxed)
    }
}

/// A shard that this thread is inside.
pub(super) struct Locked<'a, T> {
    shard: &'a Shard<T>,
    lists: Entered<'a, Lists<T>>,
}

impl<T: Park> Locked<'_, T> {
    /// The fast path of a get, which counts a hit. It gives only standard entries.
    #[inline(always)]
    pub(super) fn take_quickly(&mut self) -> Option<Box<Node<T>>> {
        self.magazine().pop().inspect(|_| unmodelled::count(&self.shard.hits))
    }

    /// The fast path of a return, for a standard entry that need not be sampled. It is counted.
    #[inline(always)]
    pub(super) fn keep_quickly(
        &mut self,
        node: Box<Node<T>>,
        is_shared: bool,
    ) -> Result<(), Box<Node<T>>> {
        let shard: &Shard<T> = self.shard;
        if !is_shared {
            return self.magazine().push_if(node, |loaded| !shard.is_sample_due(loaded));
        }
        if self.is_sample_due() || !self.covers(shard.unit) {
            return Err(node);
        }
        self.count_kept();
        self.park(node, shard.unit);
        Ok(())
    }

    /// Hands out any entry that is ready, or that `polls` find to be so. Its lease stays here.
    #[inline(always)]
    pub(super) fn pop(&mut self, polls: usize) -> Option<Box<Node<T>>> {
        if let Some(node) = self.pop_loaded() {
            return Some(node);
        }
        if self.shard.has_parked() {
            let is_due: bool = self.shard.hits.load(Ordering::Relaxed) % HITS_PER_RECLAIM == 0;
            let lists: &mut Lists<T> = self.lists.value();
            let is_needed: bool = lists.stack.is_empty();
            if is_needed && !is_due {
                if let Some(node) = lists.parked.pop_ready() {
                    self.shard.parked.set(self.shard.parked.get() - node.usage());
                    return Some(node);
                }
            }
            if is_needed || is_due {
                self.reclaim(if is_needed { polls } else { 1 });
            }
        }
        self.pop_stacked()
    }

    /// Keeps a standard entry, without reading it. The lease must cover it.
    #[inline]
    pub(super) fn put_standard(&mut self, node: Box<Node<T>>, depot: Option<&Depot<T>>) {
        let Err(node) = self.push_loaded(node) else { return };
        // A full magazine goes before the node is added, since the node keeps the store alive.
        if self.magazine().is_full() {
            self.unload(depot);
        }
        let spare: usize = self.spare_lease().count_of(self.shard.unit);
        self.magazine().allow(spare);
        self.push_loaded(node).unwrap_or_else(|node| self.put_odd(node));
    }

    /// Keeps any entry that has no readers. The lease must cover it.
    pub(super) fn put_odd(&mut self, mut node: Box<Node<T>>) {
        // So that the newest entry is still handed out first.
        self.empty_magazine();
        self.shard.stacked.set(self.shard.stacked.get() + node.usage());
        node.mark_used();
        self.lists.value().stack.push(node);
    }

    /// Keeps an entry that still has readers. The lease must cover `usage`, which it occupies.
    #[inline(always)]
    pub(super) fn park(&mut self, mut node: Box<Node<T>>, usage: Usage) {
        self.shard.parked.set(self.shard.parked.get() + usage);
        node.mark_used();
        self.magazine().shut();
        self.lists.value().parked.push(node);
    }

    /// Makes ready those parked entries that `polls` find to have no readers. Says if any had none.
    #[inline(never)]
    pub(super) fn reclaim(&mut self, polls: usize) -> bool {
        let lists: &mut Lists<T> = self.lists.value();
        let reclaimed: Usage = lists.parked.reclaim(&mut lists.stack, polls);
        if reclaimed == Usage::ZERO {
            return false;
        }
        self.shard.stacked.set(self.shard.stacked.get() + reclaimed);
        self.shard.parked.set(self.shard.parked.get() - reclaimed);
        true
    }

    pub(super) fn parked_nodes(&mut self) -> impl Iterator<Item = &Node<T>> {
        self.lists.value().parked.iter()
    }

    /// Takes all that is ready in `victim` with its lease, and says whether there was any. Taking
    /// half would mean a walk through cold cache lines. Nothing must be ready here.
    pub(super) fn steal_from(&mut self, victim: &mut Self, polls: usize) -> bool {
        if !victim.shard.has_ready() && !victim.reclaim(polls) {
            return false;
        }
        let stacked: Usage = victim.shard.stacked.get();
        let stolen: Usage = stacked + victim.shard.in_magazine();
        self.with_magazine(|ours, _| victim.with_magazine(|theirs, _| mem::swap(ours, theirs)));
        mem::swap(&mut self.lists.value().stack, &mut victim.lists.value().stack);
        victim.shard.stacked.set(Usage::ZERO);
        victim.cut_lease(stolen);
        self.add_lease(stolen);
        self.shard.stacked.set(stacked);
        true
    }

    /// Takes in a full magazine with its lease, and says whether the depot had one.
    pub(super) fn refill_from(&mut self, depot: &Depot<T>) -> bool {
        self.empty_magazine();
        let is_refilled: bool = self.with_magazine(|own, spare| depot.swap_for_full(own, spare));
        self.add_lease(self.shard.in_magazine());
        is_refilled
    }

    /// Moves the entries that are `wanted` to `removed`, and releases their lease.
    pub(super) fn extract(
        &mut self,
        budget: &Budget,
        removed: &mut Stack<T>,
        mut wanted: impl FnMut(&mut Node<T>) -> bool,
    ) -> Usage {
        self.empty_magazine();
        let parked: Usage = self.lists.value().parked.extract(removed, &mut wanted);
        let stacked: Usage = self.lists.value().stack.extract(removed, &mut wanted);
        self.shard.parked.set(self.shard.parked.get() - parked);
        self.shard.stacked.set(self.shard.stacked.get() - stacked);
        self.release(parked + stacked, budget);
        parked + stacked
    }

    /// Removes one entry that is ready, and releases its lease.
    pub(super) fn evict_ready(&mut self, budget: &Budget) -> Option<Box<Node<T>>> {
        let node: Option<Box<Node<T>>> = self.pop_stacked().or_else(|| self.pop_loaded());
        node.inspect(|node| self.release(node.usage(), budget))
    }

    /// Removes one entry that still has readers, as far as `polls` tell, and releases its lease.
    pub(super) fn evict_parked(&mut self, budget: &Budget, polls: usize) -> Option<Box<Node<T>>> {
        self.reclaim(polls);
        let node: Box<Node<T>> = self.lists.value().parked.pop_stalest()?;
        self.shard.parked.set(self.shard.parked.get() - node.usage());
        self.release(node.usage(), budget);
        Some(node)
    }

    /// Whether the lease has `usage` to spare.
    #[inline(always)]
    pub(super) fn covers(&self, usage: Usage) -> bool {
        usage.fits_in(self.spare_lease())
    }

    /// Extends the lease to cover `usage`, and if it can, a batch of the same.
    pub(super) fn extend_lease(&mut self, budget: &Budget, usage: Usage) -> bool {
        let needed: Usage = usage.saturating_sub(self.spare_lease());
        let batch: Usage = usage.map(|part| part.saturating_mul(LEASE_BATCH - 1));
        let granted: Option<Usage> = budget.lease(needed, batch.saturating_sub(self.spare_lease()));
        granted.map(|granted| self.add_lease(granted)).is_some()
    }

    pub(super) fn release_spare_lease(&mut self, budget: &Budget) {
        self.release(self.spare_lease(), budget);
    }

    #[inline]
    pub(super) fn is_sample_due(&self) -> bool {
        self.shard.is_sample_due(self.shard.loaded.load(Ordering::Relaxed))
    }

    #[inline(always)]
    pub(super) fn count_hit(&mut self) {
        unmodelled::count(&self.shard.hits);
        self.offset_kept(-1);
    }

    #[inline(always)]
    pub(super) fn count_kept(&mut self) {
        self.offset_kept(1);
    }

    #[inline(always)]
    fn offset_kept(&mut self, by: i64) {
        let offset: u64 = self.shard.kept_offset.load(Ordering::Relaxed);
        self.shard.kept_offset.store(offset.wrapping_add_signed(by), Ordering::Relaxed);
    }

    #[inline(always)]
    fn magazine(&mut self) -> Loaded<'_, T> {
        // SAFETY: nothing but this pairs the two, or writes the length.
        unsafe { Loaded::new(&mut self.lists.value().slots, &self.shard.loaded) }
    }

    /// Lends the magazine and the spare to `work`. What it moves is not counted.
    fn with_magazine<R>(
        &mut self,
        work: impl FnOnce(&mut Magazine<T>, &mut Option<Magazine<T>>) -> R,
    ) -> R {
        let mut spare: Option<Magazine<T>> = self.lists.value().spare.take();
        let before: usize = self.magazine().len();
        let result: R = self.magazine().unloaded(|magazine| work(magazine, &mut spare));
        let after: usize = self.magazine().len();
        self.offset_kept(before as i64 - after as i64);
        self.lists.value().spare = spare;
        result
    }

    #[inline(always)]
    fn push_loaded(&mut self, node: Box<Node<T>>) -> Result<(), Box<Node<T>>> {
        self.magazine().push_if(node, |_| true).inspect(|()| self.offset_kept(-1))
    }

    #[inline(always)]
    pub(super) fn pop_loaded(&mut self) -> Option<Box<Node<T>>> {
        self.magazine().pop().inspect(|_| self.offset_kept(1))
    }

    #[inline(always)]
    fn pop_stacked(&mut self) -> Option<Box<Node<T>>> {
        let node: Box<Node<T>> = self.lists.value().stack.pop()?;
        self.shard.stacked.set(self.shard.stacked.get() - node.usage());
        Some(node)
    }

    /// Makes room in a full magazine. Its entries go to the depot, or else to the stack.
    #[cold]
    fn unload(&mut self, depot: Option<&Depot<T>>) {
        let usage: Usage = self.shard.in_magazine();
        if depot
            .is_some_and(|depot| self.with_magazine(|own, spare| depot.swap_for_empty(own, spare)))
        {
            self.cut_lease(usage);
        } else {
            self.empty_magazine();
        }
    }

    /// Moves the magazine's entries to the stack, in order, and shuts it.
    fn empty_magazine(&mut self) {
        let (usage, mut stack): (Usage, Stack<T>) =
            (self.shard.in_magazine(), mem::take(&mut self.lists.value().stack));
        self.with_magazine(|magazine, _| {
            for mut node in magazine.drain(..) {
                // Each sweep empties the magazine, so this was returned since the last.
                node.mark_used();
                stack.push(node);
            }
        });
        self.lists.value().stack = stack;
        self.shard.stacked.set(self.shard.stacked.get() + usage);
    }

    #[inline(always)]
    fn spare_lease(&self) -> Usage {
        let shard: &Shard<T> = self.shard;
        shard.lease.get() - shard.stacked.get() - shard.parked.get() - shard.in_magazine()
    }

    fn add_lease(&mut self, usage: Usage) {
        self.shard.lease.set(self.shard.lease.get() + usage);
    }

    fn cut_lease(&mut self, usage: Usage) {
        self.magazine().shut();
        self.shard.lease.set(self.shard.lease.get() - usage);
    }

    fn release(&mut self, usage: Usage, budget: &Budget) {
        self.cut_lease(usage);
        budget.release(usage);
    }
}
