//! One thread's cache of one class: its idle entries, and the lease that covers them.

use super::budget::Budget;
use super::counters::{Counters, Totals};
use super::depot::Depot;
use super::node::Node;
use super::parked::{Park, Parked};
use super::stack::{Batch, Stack};
use super::usage::{AtomicUsage, Usage};
use crate::sync::unmodelled::{self, AtomicU64};
use crate::sync::{Denied, Entered, MODEL, Ordering, ShardLock};

/// The entries that a shard leases for at once, and the fewest that it passes to the depot. The
/// cache misses of a visit there take as long as that many gets.
const BATCH: usize = if MODEL { 2 } else { 64 };

/// The polls of other parked entries that parking one pays for.
const POLLS_PER_PARK: usize = 1;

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
    /// The value of `kept` from which returns take the slow path, for one to be sampled.
    next_sample: AtomicU64,
    lock: ShardLock<Lists<T>>,
    parked: AtomicUsage,
    /// The value of `kept` at the last call of [`Self::kept_since_asked`].
    kept_when_asked: AtomicU64,
    counters: Counters,
}

#[repr(C)]
struct Lists<T> {
    ready: Stack<T>,
    parked: Parked<T>,
    /// Another thread has stolen from here since this one last ran short.
    has_surplus: bool,
}

impl<T: Park> Shard<T> {
    pub(super) fn new(is_sampled: bool, may_bias: bool) -> Self {
        let lists =
            Lists { ready: Stack::default(), parked: Parked::default(), has_surplus: false };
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
    pub(super) fn admits(&self, usage: Usage) -> bool {
        let Shard { kept, next_sample, .. } = self.shard;
        self.covers(usage) && kept.load(Ordering::Relaxed) < next_sample.load(Ordering::Relaxed)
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
    #[inline]
    pub(super) fn park(&mut self, mut node: Box<Node<T>>, usage: Usage) {
        // Were entries left parked until a miss, all would be used in turn and none seem surplus.
        if !self.lists.value().parked.is_queue_empty() {
            self.reclaim(POLLS_PER_PARK);
        }
        self.shard.idle.set(self.shard.idle.get() + usage);
        self.shard.parked.set(self.shard.parked.get() + usage);
        node.mark_used();
        self.lists.value().parked.push(node);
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
    #[inline]
    pub(super) fn pop(&mut self, polls: usize) -> Option<Box<Node<T>>> {
        let lists: &mut Lists<T> = self.lists.value();
        let node: Box<Node<T>> = if let Some(node) = lists.ready.pop() {
            node
        } else if let Some(node) = lists.parked.pop_ready() {
            self.shard.parked.set(self.shard.parked.get() - node.usage());
            node
        } else {
            self.reclaim(polls);
            self.lists.value().ready.pop()?
        };
        self.shard.idle.set(self.shard.idle.get() - node.usage());
        Some(node)
    }

    /// Makes ready those parked entries that `polls` find to have no readers. Says if any had none.
    pub(super) fn reclaim(&mut self, polls: usize) -> bool {
        let lists: &mut Lists<T> = self.lists.value();
        let reclaimed: Usage = lists.parked.reclaim(&mut lists.ready, polls);
        if reclaimed == Usage::ZERO {
            return false;
        }
        self.shard.parked.set(self.shard.parked.get() - reclaimed);
        true
    }

    /// Takes all that is ready, so that the stack needs no walk through cold cache lines.
    pub(super) fn steal(&mut self, polls: usize) -> Option<Batch<T>> {
        if !self.has_ready() && !self.reclaim(polls) {
            return None;
        }
        self.lists.value().has_surplus = true;
        Some(self.unload())
    }

    /// Passes all that is ready to the depot, if it is a batch's worth that others have a use for.
    pub(super) fn spill(&mut self, depot: &Depot<T>) {
        if self.lists.value().has_surplus && self.ready().count() >= BATCH {
            depot.push_with(|| self.unload());
        }
    }

    /// Takes in a batch with its lease, beneath whatever is here.
    pub(super) fn load(&mut self, (stack, usage): Batch<T>) {
        self.shard.lease.set(self.shard.lease.get() + usage);
        self.shard.idle.set(self.shard.idle.get() + usage);
        self.lists.value().ready.append(stack);
    }

    /// As [`Self::load`], for a shard that has run short.
    pub(super) fn refill(&mut self, batch: Batch<T>, budget: &Budget) {
        // A thread that only gets would otherwise pile up leases.
        self.release_spare_lease(budget);
        self.lists.value().has_surplus = false;
        self.load(batch);
    }

    /// Moves the entries that are `wanted` to `removed`, and releases their lease.
    pub(super) fn extract(
        &mut self,
        budget: &Budget,
        removed: &mut Stack<T>,
        mut wanted: impl FnMut(&mut Node<T>) -> bool,
    ) -> Usage {
        let lists: &mut Lists<T> = self.lists.value();
        let parked: Usage = lists.parked.extract(removed, &mut wanted);
        let all: Usage = parked + lists.ready.extract(removed, &mut wanted);
        self.shard.parked.set(self.shard.parked.get() - parked);
        budget.release(self.cut(all));
        all
    }

    /// Removes one entry that is ready, and releases its lease.
    pub(super) fn evict_ready(&mut self, budget: &Budget) -> Option<Box<Node<T>>> {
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
        let batch: Usage = usage.map(|part| part.saturating_mul(BATCH - 1));
        let Some(granted) = budget.lease(needed, batch.saturating_sub(self.spare_lease())) else {
            return false;
        };
        self.shard.lease.set(self.shard.lease.get() + granted);
        true
    }

    pub(super) fn counters(&self) -> &Counters {
        &self.shard.counters
    }

    pub(super) fn has_ready(&mut self) -> bool {
        !self.lists.value().ready.is_empty()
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

    fn ready(&self) -> Usage {
        self.shard.idle.get() - self.shard.parked.get()
    }

    fn unload(&mut self) -> Batch<T> {
        let usage: Usage = self.cut(self.ready());
        (self.lists.value().ready.take(), usage)
    }

    /// Takes entries that are leaving out of the figures, and returns their lease.
    fn cut(&mut self, usage: Usage) -> Usage {
        self.shard.idle.set(self.shard.idle.get() - usage);
        self.shard.lease.set(self.shard.lease.get() - usage);
        usage
    }
}
