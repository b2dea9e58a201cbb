//! One thread's idle entries of one class.

use std::mem;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::budget::Budget;
use super::list::{Queue, Stack};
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
    lease: AtomicUsage,
    /// The part of the lease that the lists do not fill.
    spare: AtomicUsage,
    parked: AtomicUsage,
    cold: AtomicUsage,
    hits: AtomicU64,
}

/// A get tries them in this order, so what it can do without stays at the back of `cold`.
struct Lists<T> {
    /// Newest first.
    ready: Stack<T>,
    /// Oldest first.
    parked: Queue<T>,
    /// Ready too, but not returned since the last sweep. Newest first.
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
    pub(super) unsafe fn open(&self) -> OpenBin<'_, T> {
        // SAFETY: the caller vouches for this.
        OpenBin { lists: self.lists.with_mut(|lists| unsafe { &mut *lists }), bin: self }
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
}

impl<T: Park> OpenBin<'_, T> {
    /// Takes an entry that can be used, after looking at up to `polls` parked ones.
    pub(super) fn pop(&mut self, polls: usize) -> Option<NodeBox<T>> {
        self.pop_warm(polls).or_else(|| self.pop_cold())
    }

    pub(super) fn pop_warm(&mut self, polls: usize) -> Option<NodeBox<T>> {
        self.pop_ready().or_else(|| self.pop_parked(polls, T::unpark))
    }

    pub(super) fn pop_cold(&mut self) -> Option<NodeBox<T>> {
        let node: NodeBox<T> = self.lists.cold.pop()?;
        self.bin.cold.set(self.bin.cold.get() - node.usage());
        Some(self.removed(node))
    }

    #[inline(always)]
    pub(super) fn pop_ready(&mut self) -> Option<NodeBox<T>> {
        self.lists.ready.pop().map(|node| self.removed(node))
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

    /// Looks for one parked entry whose readers have gone, and makes it ready.
    pub(super) fn reclaim(&mut self, polls: usize) -> bool {
        let Some(mut node) = self.pop_parked(polls, T::unpark) else { return false };
        node.unpin();
        self.bin.spare.set(self.bin.spare.get() - node.usage());
        self.lists.ready.push(node);
        true
    }

    pub(super) fn visit_parked(&mut self, most: usize, visit: impl FnMut(&mut Node<T>)) {
        self.lists.parked.visit(most, visit);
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
    /// has no readers goes cold.
    pub(super) fn sweep(
        &mut self,
        has_expired: fn(&mut Node<T>) -> bool,
        removed: &mut Queue<T>,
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
                removed.push(node);
            } else if is_shared {
                parked_usage += node.usage();
                self.lists.parked.push(node);
            } else {
                cold_usage += node.usage();
                self.lists.cold.push(node);
            }
        }
        let spare: Usage = self.bin.lease.get() - parked_usage - cold_usage;
        let swept: Usage = spare - self.bin.spare.get();
        self.bin.cold.set(cold_usage);
        self.bin.parked.set(parked_usage);
        self.bin.spare.set(spare);
        swept
    }

    #[inline(always)]
    fn pop_parked(
        &mut self,
        polls: usize,
        is_wanted: impl FnMut(&mut Node<T>) -> bool,
    ) -> Option<NodeBox<T>> {
        let node: NodeBox<T> = self.lists.parked.find(polls, is_wanted)?;
        let usage: Usage = node.usage();
        self.bin.parked.set(self.bin.parked.get() - usage);
        self.bin.spare.set(self.bin.spare.get() + usage);
        Some(node)
    }

    #[inline(always)]
    fn removed(&mut self, node: NodeBox<T>) -> NodeBox<T> {
        self.bin.spare.set(self.bin.spare.get() + node.usage());
        node
    }
}
