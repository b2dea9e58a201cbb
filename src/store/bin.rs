//! One thread's idle entries of one class.

use std::mem;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::budget::Budget;
use super::list::{Queue, Stack};
use super::node::{Node, NodeBox, State};
use super::sampler::Sampler;
use super::usage::{AtomicUsage, Usage};
use crate::sync::unmodelled::{self, AtomicU64};
use crate::sync::{Ordering, UnsafeCell};
use crate::tuning::{BATCH, FEW_POLLS};

/// A value that can be idle while it still has readers.
pub(super) trait Park: Sized {
    /// Whether the readers have gone, in which case it has been made fit for use.
    fn unpark(node: &mut Node<Self>) -> bool;
}

/// One cache line. Any thread may read the figures, which are written only inside the cache.
#[repr(align(64))]
pub(super) struct Bin<T> {
    lists: UnsafeCell<Lists<T>>,
    lease: AtomicUsage,
    /// The part of the lease that the lists do not fill.
    spare: AtomicUsage,
    /// On either queue.
    parked: AtomicUsage,
    /// What is cold and not parked.
    cold: AtomicUsage,
    hits: AtomicU64,
}

/// A get tries them in this order, so what it can do without stays at the back of `cold`.
struct Lists<T> {
    /// Newest first.
    ready: Stack<T>,
    /// Oldest first.
    parked: Queue<T>,
    /// What has not been returned since the last sweep, and then parked entries that newer ones
    /// have overtaken. With those out of the way, the oldest in `parked` is usually free.
    cold: Queue<T>,
}

// SAFETY: only one thread at a time opens the lists, as with a mutex.
unsafe impl<T: Send> Sync for Bin<T> {}

// Nothing that can panic runs while a bin is open.
impl<T> UnwindSafe for Bin<T> {}
impl<T> RefUnwindSafe for Bin<T> {}

/// Ready entries and their lease, on the way from one bin to another.
pub(super) struct Batch<T> {
    list: Stack<T>,
    pub(super) usage: Usage,
}

impl<T> Bin<T> {
    pub(super) fn new() -> Self {
        let (ready, parked, cold): (Stack<T>, Queue<T>, Queue<T>) = Default::default();
        Self {
            lists: UnsafeCell::new(Lists { ready, parked, cold }),
            spare: AtomicUsage::default(),
            parked: AtomicUsage::default(),
            cold: AtomicUsage::default(),
            lease: AtomicUsage::default(),
            hits: AtomicU64::new(0),
        }
    }

    /// # Safety
    ///
    /// No other `OpenBin` of this bin may exist until the result has gone, and the last one must
    /// have gone before this call, by the order that a lock gives.
    #[inline]
    pub(super) unsafe fn open<'a>(&'a self, sampler: &'a Sampler) -> OpenBin<'a, T> {
        // SAFETY: the caller vouches for this.
        OpenBin { lists: self.lists.with_mut(|lists| unsafe { &mut *lists }), bin: self, sampler }
    }

    /// Parked entries included.
    pub(super) fn idle(&self) -> Usage {
        self.lease.get().saturating_sub(self.spare.get())
    }

    pub(super) fn parked(&self) -> Usage {
        self.parked.get()
    }

    pub(super) fn ready(&self) -> Usage {
        self.idle().saturating_sub(self.parked.get() + self.cold.get())
    }

    pub(super) fn hits(&self) -> u64 {
        self.hits.load(Ordering::Relaxed)
    }

    pub(super) fn has_idle(&self) -> bool {
        self.lease.get() != self.spare.get()
    }

    pub(super) fn has_lease(&self) -> bool {
        self.lease.get() != Usage::ZERO
    }

    pub(super) fn has_spare_lease(&self) -> bool {
        self.spare.get() != Usage::ZERO
    }
}

pub(super) struct OpenBin<'a, T> {
    lists: &'a mut Lists<T>,
    bin: &'a Bin<T>,
    sampler: &'a Sampler,
}

impl<T: Park> OpenBin<'_, T> {
    /// Takes an entry that can be used. `polls` is as for [`Self::pop_cold`].
    pub(super) fn pop(&mut self, polls: usize) -> Option<NodeBox<T>> {
        self.pop_warm().or_else(|| self.pop_cold(polls))
    }

    /// The fast path: the newest ready entry, or if entries are `ever_parked`, the oldest of those.
    #[inline(always)]
    pub(super) fn pop_first(&mut self, ever_parked: bool) -> Option<NodeBox<T>> {
        if let Some(node) = self.lists.ready.pop() {
            self.bin.spare.set(self.bin.spare.get() + node.usage());
            return Some(node);
        }
        let node: NodeBox<T> = ever_parked.then(|| self.lists.parked.pop_if(T::unpark))??;
        Some(self.taken_from(&self.bin.parked, node))
    }

    #[inline]
    pub(super) fn pop_warm(&mut self) -> Option<NodeBox<T>> {
        self.pop_first(false).or_else(|| self.pop_parked())
    }

    /// Readers mostly end in the order in which they began, so it looks only at the first few.
    fn pop_parked(&mut self) -> Option<NodeBox<T>> {
        for _ in 0..self.lists.parked.position(FEW_POLLS, T::unpark)? {
            let overtaken: NodeBox<T> = self.lists.parked.pop()?;
            self.lists.cold.push(overtaken);
        }
        self.lists.parked.pop().map(|node| self.taken_from(&self.bin.parked, node))
    }

    /// Looks at the first few. Failing that, it polls every parked entry if that has been paid for,
    /// by this caller's `polls` and those before, and by a few for each return.
    pub(super) fn pop_cold(&mut self, polls: usize) -> Option<NodeBox<T>> {
        let is_free = |node: &mut Node<T>| !node.is_parked() || T::unpark(node);
        let node: NodeBox<T> = self.lists.cold.find(FEW_POLLS, is_free).or_else(|| {
            let parked: usize = self.bin.parked.get().count();
            (parked > FEW_POLLS && self.sampler.pay(polls / FEW_POLLS, parked.div_ceil(FEW_POLLS)))
                .then(|| {
                    self.sweep(|_| false, &mut Queue::default());
                    self.lists.cold.find(1, is_free)
                })?
        })?;
        let figure: &AtomicUsage = if node.is_parked() { &self.bin.parked } else { &self.bin.cold };
        Some(self.taken_from(figure, node))
    }

    /// Takes a parked entry that may be let go while it has readers.
    pub(super) fn pop_unpinned(&mut self, polls: usize) -> Option<NodeBox<T>> {
        let may_go = |node: &mut Node<T>| node.is_parked() && !node.is_pinned();
        let Lists { parked, cold, .. } = &mut *self.lists;
        let node: NodeBox<T> = cold.find(polls, may_go).or_else(|| parked.find(polls, may_go))?;
        Some(self.taken_from(&self.bin.parked, node))
    }

    #[inline]
    pub(super) fn count_hit(&mut self) {
        unmodelled::count(&self.bin.hits);
    }

    /// Makes the entry idle, or hands it back if the lease has no room for it.
    #[inline(always)]
    pub(super) fn push(&mut self, mut node: NodeBox<T>, state: State) -> Result<(), NodeBox<T>> {
        let usage: Usage = node.usage();
        let Some(spare) = self.bin.spare.get().checked_sub(usage) else { return Err(node) };
        node.mark_returned(state);
        self.bin.spare.set(spare);
        if state == State::Ready {
            self.lists.ready.push(node);
        } else {
            self.bin.parked.set(self.bin.parked.get() + usage);
            self.lists.parked.push(node);
        }
        Ok(())
    }

    /// Looks for parked entries whose readers have gone, and says whether it found any.
    pub(super) fn reclaim(&mut self, polls: usize) -> bool {
        let before: Usage = self.bin.parked.get();
        if let Some(mut node) = self.pop_parked().or_else(|| self.pop_cold(polls)) {
            node.mark_ready();
            self.bin.spare.set(self.bin.spare.get() - node.usage());
            self.lists.ready.push(node);
        }
        self.bin.parked.get() != before
    }

    /// Shows `visit` the entries that still have readers, among the first `most` of each queue.
    pub(super) fn visit_shared(&mut self, most: usize, mut visit: impl FnMut(&Node<T>)) {
        for queue in [&mut self.lists.parked, &mut self.lists.cold] {
            _ = queue.position(most, |node| {
                if node.is_parked() && !T::unpark(node) {
                    visit(node);
                }
                false
            });
        }
    }

    pub(super) fn ready(&self) -> Usage {
        self.bin.ready()
    }

    /// Gives up all the ready entries.
    pub(super) fn take_batch(&mut self) -> Batch<T> {
        let usage: Usage = self.ready();
        debug_assert_eq!(usage == Usage::ZERO, self.lists.ready.is_empty());
        self.bin.lease.set(self.bin.lease.get() - usage);
        Batch { list: mem::take(&mut self.lists.ready), usage }
    }

    pub(super) fn accept(&mut self, batch: Batch<T>) {
        self.bin.lease.set(self.bin.lease.get() + batch.usage);
        self.lists.ready.merge(batch.list);
    }

    pub(super) fn covers(&self, usage: Usage) -> bool {
        usage.fits_in(self.bin.spare.get())
    }

    /// Makes the lease cover `usage` more, and if it can, a batch of such entries.
    pub(super) fn extend_lease(&mut self, usage: Usage, budget: &Budget) -> bool {
        let spare: Usage = self.bin.spare.get();
        let ahead: Usage = usage.map(|part| part.saturating_mul(BATCH - 1));
        let Some(more) = budget.lease(usage.saturating_sub(spare), ahead) else { return false };
        self.bin.lease.set(self.bin.lease.get() + more);
        self.bin.spare.set(spare + more);
        true
    }

    pub(super) fn release_spare_lease(&mut self, budget: &Budget) {
        let spare: Usage = self.bin.spare.get();
        if spare != Usage::ZERO {
            self.bin.lease.set(self.bin.lease.get() - spare);
            self.bin.spare.set(Usage::ZERO);
            budget.release(spare);
        }
    }

    /// Moves to `removed` what `has_expired`, and returns how much that was. Of the rest, all that
    /// has no readers or has been overtaken goes cold.
    pub(super) fn sweep(
        &mut self,
        has_expired: fn(&mut Node<T>) -> bool,
        removed: &mut Queue<T>,
    ) -> Usage {
        let (mut parked_usage, mut cold_usage): (Usage, Usage) = (Usage::ZERO, Usage::ZERO);
        let Lists { ready, parked, cold } = &mut *self.lists;
        let (mut unshared, mut overtaken): (Queue<T>, Queue<T>) = Default::default();
        let mut sort = |mut node: NodeBox<T>, waiting: &mut Queue<T>| {
            if node.is_parked() && T::unpark(&mut node) {
                node.mark_ready();
                overtaken.append(waiting);
            }
            if has_expired(&mut node) {
                removed.push(node);
            } else if node.is_parked() {
                parked_usage += node.usage();
                waiting.push(node);
            } else {
                cold_usage += node.usage();
                unshared.push(node);
            }
        };
        ready.drain().chain(parked.drain()).for_each(|node| sort(node, parked));
        cold.drain().for_each(|node| sort(node, cold));
        unshared.append(cold);
        unshared.append(&mut overtaken);
        *cold = unshared;
        let spare: Usage = self.bin.lease.get() - parked_usage - cold_usage;
        let swept: Usage = spare - self.bin.spare.get();
        self.bin.cold.set(cold_usage);
        self.bin.parked.set(parked_usage);
        self.bin.spare.set(spare);
        swept
    }

    #[inline(always)]
    fn taken_from(&self, figure: &AtomicUsage, node: NodeBox<T>) -> NodeBox<T> {
        let usage: Usage = node.usage();
        figure.set(figure.get() - usage);
        self.bin.spare.set(self.bin.spare.get() + usage);
        node
    }
}
