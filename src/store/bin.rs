//! One thread's idle entries of one class.

use std::mem;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::budget::Budget;
use super::list::List;
use super::node::{Node, NodeBox, State};
use super::usage::{AtomicUsage, Usage};
use crate::sync::unmodelled::{self, AtomicU64};
use crate::sync::{Ordering, UnsafeCell};
use crate::tuning::BATCH;

/// A value that can be idle while it still has readers.
pub(super) trait Park: Sized {
    /// Whether the readers have gone, in which case it has been made fit for use.
    fn unpark(node: &mut Node<Self>) -> bool;
}

/// One cache line. Any thread may read the figures, which are written only inside the cache.
#[repr(align(64))]
pub(super) struct Bin<T> {
    lists: UnsafeCell<Lists<T>>,
    /// All that is on the lists, which is never more than the lease.
    idle: AtomicUsage,
    parked: AtomicUsage,
    lease: AtomicUsage,
    hits: AtomicU64,
}

/// A get tries them in this order, so what it can do without stays at the back of `cold`.
struct Lists<T> {
    /// Newest first.
    ready: List<T>,
    /// Oldest first.
    parked: List<T>,
    /// Ready too, but not returned since the last sweep. Newest first.
    cold: List<T>,
    cold_usage: Usage,
}

// SAFETY: only one thread at a time opens the lists, as with a mutex.
unsafe impl<T: Send> Sync for Bin<T> {}

// Nothing that can panic runs while a bin is open.
impl<T> UnwindSafe for Bin<T> {}
impl<T> RefUnwindSafe for Bin<T> {}

/// Ready entries and their lease, on the way from one bin to another.
pub(super) struct Batch<T> {
    list: List<T>,
    pub(super) usage: Usage,
}

impl<T> Bin<T> {
    pub(super) fn new() -> Self {
        let (ready, parked, cold): (List<T>, List<T>, List<T>) = Default::default();
        Self {
            lists: UnsafeCell::new(Lists { ready, parked, cold, cold_usage: Usage::ZERO }),
            idle: AtomicUsage::default(),
            parked: AtomicUsage::default(),
            lease: AtomicUsage::default(),
            hits: AtomicU64::new(0),
        }
    }

    /// # Safety
    ///
    /// No other `OpenBin` of this bin may exist until the result has gone, and the last one must
    /// have gone before this call, by the order that a lock gives.
    #[inline]
    pub(super) unsafe fn open(&self) -> OpenBin<'_, T> {
        // SAFETY: the caller vouches for this.
        OpenBin { lists: self.lists.with_mut(|lists| unsafe { &mut *lists }), bin: self }
    }

    /// Parked entries included.
    pub(super) fn idle(&self) -> Usage {
        self.idle.get()
    }

    pub(super) fn parked(&self) -> Usage {
        self.parked.get()
    }

    pub(super) fn hits(&self) -> u64 {
        self.hits.load(Ordering::Relaxed)
    }

    pub(super) fn has_idle(&self) -> bool {
        self.idle.get() != Usage::ZERO
    }

    pub(super) fn has_lease(&self) -> bool {
        self.lease.get() != Usage::ZERO
    }

    pub(super) fn has_spare_lease(&self) -> bool {
        self.lease.get() != self.idle.get()
    }
}

pub(super) struct OpenBin<'a, T> {
    lists: &'a mut Lists<T>,
    bin: &'a Bin<T>,
}

impl<T: Park> OpenBin<'_, T> {
    /// Takes an entry that can be used, after looking at up to `polls` parked ones.
    pub(super) fn pop(&mut self, polls: usize) -> Option<NodeBox<T>> {
        self.pop_ready().or_else(|| self.pop_parked(polls, T::unpark)).or_else(|| {
            let node: NodeBox<T> = self.lists.cold.pop_front()?;
            self.lists.cold_usage -= node.usage();
            Some(self.removed(node))
        })
    }

    #[inline(always)]
    pub(super) fn pop_ready(&mut self) -> Option<NodeBox<T>> {
        self.lists.ready.pop_front().map(|node| self.removed(node))
    }

    /// Takes the oldest parked entry, if its readers have gone.
    #[inline(always)]
    pub(super) fn pop_oldest(&mut self) -> Option<NodeBox<T>> {
        self.pop_parked(1, T::unpark)
    }

    /// Takes a parked entry that may be let go while it has readers.
    pub(super) fn pop_unpinned(&mut self, polls: usize) -> Option<NodeBox<T>> {
        self.pop_parked(polls, |node| !node.is_pinned())
    }

    #[inline]
    pub(super) fn count_hit(&mut self) {
        unmodelled::count(&self.bin.hits);
    }

    /// Makes the entry idle, or hands it back if the lease has no room for it.
    #[inline(always)]
    pub(super) fn push(&mut self, mut node: NodeBox<T>, state: State) -> Result<(), NodeBox<T>> {
        let usage: Usage = node.usage();
        let idle: Usage = self.bin.idle.get() + usage;
        if !idle.fits_in(self.bin.lease.get()) {
            return Err(node);
        }
        self.bin.idle.set(idle);
        node.mark_returned(state);
        if state == State::Ready {
            self.lists.ready.push_front(node);
        } else {
            self.bin.parked.set(self.bin.parked.get() + usage);
            self.lists.parked.push_back(node);
        }
        Ok(())
    }

    /// Looks for one parked entry whose readers have gone, and makes it ready.
    pub(super) fn reclaim(&mut self, polls: usize) -> bool {
        let Some(mut node) = self.pop_parked(polls, T::unpark) else { return false };
        node.unpin();
        self.bin.idle.set(self.bin.idle.get() + node.usage());
        self.lists.ready.push_front(node);
        true
    }

    pub(super) fn visit_parked(&mut self, most: usize, visit: impl FnMut(&mut Node<T>)) {
        self.lists.parked.visit(most, visit);
    }

    pub(super) fn ready(&self) -> Usage {
        self.bin.idle.get() - self.bin.parked.get() - self.lists.cold_usage
    }

    /// Gives up all the ready entries.
    pub(super) fn take_batch(&mut self) -> Batch<T> {
        let usage: Usage = self.ready();
        debug_assert_eq!(usage == Usage::ZERO, self.lists.ready.is_empty());
        self.bin.idle.set(self.bin.idle.get() - usage);
        self.bin.lease.set(self.bin.lease.get() - usage);
        Batch { list: mem::take(&mut self.lists.ready), usage }
    }

    pub(super) fn accept(&mut self, batch: Batch<T>) {
        self.bin.lease.set(self.bin.lease.get() + batch.usage);
        self.bin.idle.set(self.bin.idle.get() + batch.usage);
        self.lists.ready.prepend(batch.list);
    }

    pub(super) fn covers(&self, usage: Usage) -> bool {
        (self.bin.idle.get() + usage).fits_in(self.bin.lease.get())
    }

    /// Makes the lease cover `usage` more, and if it can, a batch of such entries.
    pub(super) fn extend_lease(&mut self, usage: Usage, budget: &Budget) -> bool {
        let lease: Usage = self.bin.lease.get();
        let needed: Usage = (self.bin.idle.get() + usage).saturating_sub(lease);
        let ahead: Usage = usage.map(|part| part.saturating_mul(BATCH - 1));
        budget.lease(needed, ahead).inspect(|&more| self.bin.lease.set(lease + more)).is_some()
    }

    pub(super) fn release_spare_lease(&mut self, budget: &Budget) {
        let (lease, idle): (Usage, Usage) = (self.bin.lease.get(), self.bin.idle.get());
        if lease != idle {
            self.bin.lease.set(idle);
            budget.release(lease - idle);
        }
    }

    /// Moves to `removed` what `has_expired`, and returns how much that was. Of the rest, all that
    /// has no readers goes cold.
    pub(super) fn sweep(
        &mut self,
        has_expired: fn(&mut Node<T>) -> bool,
        removed: &mut List<T>,
    ) -> Usage {
        let (ready, parked, cold) =
            (self.lists.ready.drain(), self.lists.parked.drain(), self.lists.cold.drain());
        let (mut parked_usage, mut cold_usage): (Usage, Usage) = (Usage::ZERO, Usage::ZERO);
        let polled = parked.map(|mut node| (!T::unpark(&mut node), node));
        let unshared = |node: NodeBox<T>| (false, node);
        for (is_shared, mut node) in ready.map(unshared).chain(polled).chain(cold.map(unshared)) {
            if !is_shared {
                node.unpin();
            }
            if has_expired(&mut node) {
                removed.push_back(node);
            } else if is_shared {
                parked_usage += node.usage();
                self.lists.parked.push_back(node);
            } else {
                cold_usage += node.usage();
                self.lists.cold.push_back(node);
            }
        }
        let before: Usage = self.bin.idle.get();
        self.lists.cold_usage = cold_usage;
        self.bin.parked.set(parked_usage);
        self.bin.idle.set(parked_usage + cold_usage);
        before - parked_usage - cold_usage
    }

    #[inline(always)]
    fn pop_parked(
        &mut self,
        polls: usize,
        is_wanted: impl FnMut(&mut Node<T>) -> bool,
    ) -> Option<NodeBox<T>> {
        let node: NodeBox<T> = self.lists.parked.find(polls, is_wanted)?;
        self.bin.parked.set(self.bin.parked.get() - node.usage());
        Some(self.removed(node))
    }

    #[inline(always)]
    fn removed(&mut self, node: NodeBox<T>) -> NodeBox<T> {
        self.bin.idle.set(self.bin.idle.get() - node.usage());
        node
    }
}
