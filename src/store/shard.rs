//! One thread's cache of one class: its idle entries, and the lease that covers them.

use std::mem;

use super::budget::Budget;
use super::counters::{Counters, Totals};
use super::depot::{Depot, Magazine};
use super::node::Node;
use super::parked::{Park, Parked};
use super::stack::Stack;
use super::usage::{AtomicUsage, Usage};
use crate::sync::unmodelled::{self, AtomicU64};
use crate::sync::{Denied, Entered, MODEL, Ordering, ShardLock};

/// The entries that a shard leases for at once.
const LEASE_BATCH: usize = if MODEL { 2 } else { 64 };

/// Were parked entries reclaimed only one at a time, all would be used in turn and none would seem
/// surplus. So once in this many hits, all that are ready at the front are.
const HITS_PER_RECLAIM: u64 = if MODEL { 1 } else { 16 };

/// The figures are written from inside the lock and read from anywhere, so that a search enters
/// only a shard that has something to give, and a count disturbs nobody.
#[repr(C, align(64))]
pub(super) struct Shard<T> {
    /// Parked entries included.
    idle: AtomicUsage,
    /// What `idle` may grow to.
    lease: AtomicUsage,
    hits: AtomicU64,
    kept: AtomicU64,
    lock: ShardLock<Lists<T>>,
    parked: AtomicUsage,
    /// The value of `kept` from which the next return is a sample.
    next_sample: AtomicU64,
    /// The value of `kept` at the last call of [`Self::kept_since_asked`].
    kept_when_asked: AtomicU64,
    counters: Counters,
}

#[repr(C)]
struct Lists<T> {
    ready: Stack<T>,
    /// The value of `kept` at which the fast path of a return closes.
    fast_until: u64,
    parked: Parked<T>,
    /// Where returns go while the shard has a surplus.
    magazine: Option<Magazine<T>>,
    /// Another thread has stolen from here since this one last ran short.
    has_surplus: bool,
}

impl<T: Park> Shard<T> {
    pub(super) fn new(is_sampled: bool, may_bias: bool) -> Self {
        let lists = Lists {
            ready: Stack::default(),
            fast_until: 0,
            parked: Parked::default(),
            magazine: None,
            has_surplus: false,
        };
        Self {
            idle: AtomicUsage::default(),
            lease: AtomicUsage::default(),
            hits: AtomicU64::new(0),
            kept: AtomicU64::new(0),
            next_sample: AtomicU64::new(if is_sampled { 0 } else { u64::MAX }),
            lock: ShardLock::new(lists, may_bias),
            parked: AtomicUsage::default(),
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
        // SAFETY: the caller vouches for this.
        let lists: Result<Entered<'_, Lists<T>>, Denied> = if is_owner {
            unsafe { self.lock.enter_as_owner() }
        } else {
            self.lock.enter_as_visitor()
        };
        Ok(Locked { shard: self, lists: lists? })
    }

    #[inline]
    pub(super) fn idle(&self) -> Usage {
        self.idle.get()
    }

    #[inline]
    pub(super) fn has_idle(&self) -> bool {
        self.idle.get() != Usage::ZERO
    }

    pub(super) fn has_parked(&self) -> bool {
        self.parked.get() != Usage::ZERO
    }

    pub(super) fn has_ready(&self) -> bool {
        self.idle.get().count() > self.parked.get().count()
    }

    pub(super) fn has_spare_lease(&self) -> bool {
        self.lease.get() != self.idle.get()
    }

    #[inline]
    pub(super) fn counters(&self) -> &Counters {
        &self.counters
    }

    pub(super) fn add_to(&self, totals: &mut Totals) {
        totals.hits += self.hits.load(Ordering::Relaxed);
        totals.kept += self.kept.load(Ordering::Relaxed);
        totals.parked += self.parked.get().count();
        self.counters.add_to(totals);
    }

    pub(super) fn kept_since_asked(&self) -> u64 {
        let kept: u64 = self.kept.load(Ordering::Relaxed);
        kept.saturating_sub(self.kept_when_asked.swap(kept, Ordering::Relaxed))
    }

    /// If a sample is due, sets the next one about `interval` returns ahead, and gives the values
    /// of `kept` for the two.
    #[inline]
    pub(super) fn take_sample(&self, interval: u32) -> Option<(u64, u64)> {
        let kept: u64 = self.kept.load(Ordering::Relaxed);
        if kept < self.next_sample.load(Ordering::Relaxed) {
            return None;
        }
        // A fixed interval could keep step with a pattern in the load.
        let random: u64 = kept.wrapping_mul(kept | 1).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        let next: u64 = kept + 1 + ((random * u64::from(2 * interval - 1)) >> 32);
        self.next_sample.store(next, Ordering::Relaxed);
        Some((kept, next))
    }
}

/// A shard that this thread is inside.
pub(super) struct Locked<'a, T> {
    shard: &'a Shard<T>,
    lists: Entered<'a, Lists<T>>,
}

impl<T: Park> Locked<'_, T> {
    /// The fast path of a get. `unit` is what a standard node occupies.
    #[inline(always)]
    pub(super) fn pop_standard(&mut self, unit: Usage) -> Option<Box<Node<T>>> {
        let node: Box<Node<T>> = self.lists.value().ready.pop_if(|top| top.is_standard())?;
        self.shard.idle.set(self.shard.idle.get() - unit);
        self.count_hit();
        Some(node)
    }

    /// Whether a return that occupies `usage` may take the fast path.
    #[inline(always)]
    pub(super) fn admits(&mut self, usage: Usage) -> bool {
        self.covers(usage) && self.kept() < self.lists.value().fast_until
    }

    #[inline]
    pub(super) fn is_sample_due(&self) -> bool {
        self.kept() >= self.shard.next_sample.load(Ordering::Relaxed)
    }

    /// Whether the lease has `usage` to spare.
    #[inline(always)]
    pub(super) fn covers(&self, usage: Usage) -> bool {
        usage.fits_in(self.spare_lease())
    }

    /// The lease must cover `usage`, which is what `node` occupies.
    #[inline(always)]
    pub(super) fn push(&mut self, mut node: Box<Node<T>>, usage: Usage) {
        self.shard.idle.set(self.shard.idle.get() + usage);
        node.mark_used();
        self.lists.value().ready.push(node);
    }

    /// As [`Self::push`], for a node that still has readers.
    #[inline(always)]
    pub(super) fn park(&mut self, mut node: Box<Node<T>>, usage: Usage) {
        self.shard.idle.set(self.shard.idle.get() + usage);
        self.shard.parked.set(self.shard.parked.get() + usage);
        node.mark_used();
        self.lists.value().parked.push(node);
    }

    /// The slow path of [`Self::push`] and [`Self::park`]. It opens the fast one again, unless
    /// returns are to go to the `depot`.
    #[inline]
    pub(super) fn put(
        &mut self,
        node: Box<Node<T>>,
        usage: Usage,
        is_shared: bool,
        depot: Option<&Depot<T>>,
    ) {
        let depot: Option<&Depot<T>> = depot.filter(|_| self.lists.value().has_surplus);
        self.lists.value().fast_until =
            if depot.is_some() { 0 } else { self.shard.next_sample.load(Ordering::Relaxed) };
        if is_shared {
            return self.park(node, usage);
        }
        let Some(depot) = depot else { return self.push(node, usage) };
        // A full magazine goes before the node is added, since the node keeps the store alive.
        if self.lists.value().magazine.as_ref().is_none_or(Magazine::is_full) {
            let sent: Usage = depot.swap_for_empty(&mut self.lists.value().magazine);
            self.cut(sent);
        }
        match &mut self.lists.value().magazine {
            Some(magazine) if !magazine.is_full() => {
                magazine.push(node, usage);
                self.shard.idle.set(self.shard.idle.get() + usage);
            }
            _ => self.push(node, usage),
        }
    }

    #[inline(always)]
    pub(super) fn count_hit(&mut self) {
        unmodelled::count(&self.shard.hits);
    }

    #[inline(always)]
    pub(super) fn count_kept(&mut self) {
        unmodelled::count(&self.shard.kept);
    }

    /// Hands out any entry that is ready, or that `polls` find to be so. Its lease stays here.
    #[inline(always)]
    pub(super) fn pop(&mut self, polls: usize, depot: Option<&Depot<T>>) -> Option<Box<Node<T>>> {
        let Some(node) = self.lists.value().parked.pop_ready() else {
            return self.pop_unparked(polls, depot);
        };
        self.shard.parked.set(self.shard.parked.get() - node.usage());
        self.shard.idle.set(self.shard.idle.get() - node.usage());
        if self.shard.hits.load(Ordering::Relaxed) % HITS_PER_RECLAIM == 0 {
            self.reclaim(0);
        }
        Some(node)
    }

    fn pop_unparked(&mut self, polls: usize, depot: Option<&Depot<T>>) -> Option<Box<Node<T>>> {
        if self.lists.value().ready.is_empty() {
            self.run_short(depot);
        }
        if self.shard.has_parked() {
            let polls: usize = if self.lists.value().ready.is_empty() { polls } else { 1 };
            self.reclaim(polls);
        }
        let node: Box<Node<T>> = self.lists.value().ready.pop()?;
        self.shard.idle.set(self.shard.idle.get() - node.usage());
        Some(node)
    }

    /// Makes ready those parked entries that `polls` find to have no readers. Says if any had none.
    #[inline(never)]
    pub(super) fn reclaim(&mut self, polls: usize) -> bool {
        let lists: &mut Lists<T> = self.lists.value();
        let reclaimed: Usage = lists.parked.reclaim(&mut lists.ready, polls);
        if reclaimed == Usage::ZERO {
            return false;
        }
        self.shard.parked.set(self.shard.parked.get() - reclaimed);
        true
    }

    /// Moves all that is ready in `victim` to this shard, with its lease, and says whether there was
    /// any. The stack moves whole, so it needs no walk through cold cache lines.
    pub(super) fn steal_from(&mut self, victim: &mut Self, polls: usize) -> bool {
        victim.empty_magazine();
        if victim.lists.value().ready.is_empty() && !victim.reclaim(polls) {
            return false;
        }
        let stolen: Usage = victim.cut(victim.shard.idle.get() - victim.shard.parked.get());
        let (ours, theirs): (&mut Lists<T>, &mut Lists<T>) =
            (self.lists.value(), victim.lists.value());
        (theirs.has_surplus, theirs.fast_until) = (true, 0);
        theirs.ready.pour_from(&mut ours.ready);
        mem::swap(&mut ours.ready, &mut theirs.ready);
        self.add(stolen);
        true
    }

    /// Takes in a magazine's entries with their lease, and says whether the depot had one.
    pub(super) fn refill_from(&mut self, depot: &Depot<T>) -> bool {
        self.empty_magazine();
        let held: &mut Option<Magazine<T>> = &mut self.lists.value().magazine;
        depot.put_empty(held);
        let Some(full) = held.is_none().then(|| depot.pop_full()).flatten() else { return false };
        let usage: Usage = held.insert(full).usage();
        self.add(usage);
        self.empty_magazine();
        depot.put_empty(&mut self.lists.value().magazine);
        true
    }

    /// Moves the entries that are `wanted` to `removed`, and releases their lease.
    pub(super) fn extract(
        &mut self,
        budget: &Budget,
        removed: &mut Stack<T>,
        mut wanted: impl FnMut(&mut Node<T>) -> bool,
    ) -> Usage {
        self.empty_magazine();
        let lists: &mut Lists<T> = self.lists.value();
        let parked: Usage = lists.parked.extract(removed, &mut wanted);
        let all: Usage = parked + lists.ready.extract(removed, &mut wanted);
        self.shard.parked.set(self.shard.parked.get() - parked);
        budget.release(self.cut(all));
        all
    }

    /// Removes one entry that is ready, and releases its lease.
    pub(super) fn evict_ready(&mut self, budget: &Budget) -> Option<Box<Node<T>>> {
        self.empty_magazine();
        self.lists.value().ready.pop().inspect(|node| budget.release(self.cut(node.usage())))
    }

    /// Removes one entry that still has readers, as far as `polls` tell, and releases its lease.
    pub(super) fn evict_parked(&mut self, budget: &Budget, polls: usize) -> Option<Box<Node<T>>> {
        self.reclaim(polls);
        let node: Box<Node<T>> = self.lists.value().parked.pop_stalest()?;
        self.shard.parked.set(self.shard.parked.get() - node.usage());
        budget.release(self.cut(node.usage()));
        Some(node)
    }

    /// Extends the lease to cover `usage`, and if it can, a batch of the same.
    pub(super) fn extend_lease(&mut self, budget: &Budget, usage: Usage) -> bool {
        let needed: Usage = usage.saturating_sub(self.spare_lease());
        let batch: Usage = usage.map(|part| part.saturating_mul(LEASE_BATCH - 1));
        let Some(granted) = budget.lease(needed, batch.saturating_sub(self.spare_lease())) else {
            return false;
        };
        self.shard.lease.set(self.shard.lease.get() + granted);
        true
    }

    pub(super) fn counters(&self) -> &Counters {
        &self.shard.counters
    }

    pub(super) fn release_spare_lease(&mut self, budget: &Budget) {
        let spare: Usage = self.spare_lease();
        self.shard.lease.set(self.shard.idle.get());
        budget.release(spare);
    }

    #[inline(always)]
    fn spare_lease(&self) -> Usage {
        self.shard.lease.get() - self.shard.idle.get()
    }

    #[inline(always)]
    fn kept(&self) -> u64 {
        self.shard.kept.load(Ordering::Relaxed)
    }

    /// This thread needs its own returns after all.
    fn run_short(&mut self, depot: Option<&Depot<T>>) {
        self.lists.value().has_surplus = false;
        self.empty_magazine();
        if let Some(depot) = depot {
            depot.put_empty(&mut self.lists.value().magazine);
        }
    }

    fn empty_magazine(&mut self) {
        let lists: &mut Lists<T> = self.lists.value();
        if let Some(magazine) = &mut lists.magazine {
            magazine.empty_onto(&mut lists.ready);
        }
    }

    /// Puts entries that have arrived with their lease into the figures.
    fn add(&mut self, usage: Usage) {
        self.shard.lease.set(self.shard.lease.get() + usage);
        self.shard.idle.set(self.shard.idle.get() + usage);
    }

    /// Takes entries that are leaving out of the figures, and returns their lease.
    fn cut(&mut self, usage: Usage) -> Usage {
        self.shard.idle.set(self.shard.idle.get() - usage);
        self.shard.lease.set(self.shard.lease.get() - usage);
        usage
    }
}
