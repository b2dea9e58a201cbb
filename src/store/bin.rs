//! One thread's idle entries of one class.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::{iter, mem};

use super::budget::Budget;
use super::list::{Queue, Stack};
use super::node::{Flag, Node, NodeBox, Park, State};
use super::usage::{AtomicUsage, Usage};
use crate::sync::unmodelled::{self, AtomicU64};
use crate::sync::{Ordering, UnsafeCell};
use crate::tuning::{BATCH, FEW_POLLS};

/// One cache line. Any thread may read the figures, which are written only inside the cache.
#[repr(align(64))]
pub(super) struct Bin<T> {
    lists: UnsafeCell<Lists<T>>,
    lease: AtomicUsage,
    /// The part of the lease that the lists do not fill.
    spare: AtomicUsage,
    /// What is parked, whether it is on the `parked` queue or the `cold` one.
    parked: AtomicUsage,
    /// What is cold and not parked.
    cold: AtomicUsage,
    hits: AtomicU64,
}

/// A get tries them in this order, so entries that the program can do without stay in `cold`.
struct Lists<T> {
    /// Newest first.
    ready: Stack<T>,
    /// Oldest first. Readers mostly finish in that order, so the first is usually free.
    parked: Queue<T>,
    /// What has not been returned since the last sweep or trim, and parked entries that a search has
    /// passed over. Entries that are not parked all come before those that are.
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

    pub(super) fn spare(&self) -> Usage {
        self.spare.get()
    }
}

pub(super) struct OpenBin<'a, T> {
    lists: &'a mut Lists<T>,
    bin: &'a Bin<T>,
}

impl<T: Park> OpenBin<'_, T> {
    /// The fast path: the newest ready entry, or else, if entries are `ever_parked`, the oldest parked.
    #[inline(always)]
    pub(super) fn pop_first(&mut self, ever_parked: bool) -> Option<NodeBox<T>> {
        if let Some(node) = self.lists.ready.pop() {
            self.bin.spare.set(self.bin.spare.get() + node.usage());
            return Some(node);
        }
        ever_parked.then(|| self.pop_parked())?
    }

    /// The oldest parked entry, if its readers have gone.
    #[inline(always)]
    pub(super) fn pop_parked(&mut self) -> Option<NodeBox<T>> {
        let node: NodeBox<T> = self.lists.parked.pop_if(T::unpark)?;
        Some(self.taken_from(&self.bin.parked, node))
    }

    /// The first cold entry, if it has no readers.
    pub(super) fn pop_cold(&mut self) -> Option<NodeBox<T>> {
        let node: NodeBox<T> =
            self.lists.cold.pop_if(|node| !node.is_parked() || T::unpark(node))?;
        Some(self.taken_from_cold(node))
    }

    /// An entry that is known to have no readers. It polls none.
    pub(super) fn pop_unshared(&mut self) -> Option<NodeBox<T>> {
        if self.bin.cold.get() == Usage::ZERO { self.pop_first(false) } else { self.pop_cold() }
    }

    /// Takes a parked or cold entry that has no readers, looking as far as `steps` allow.
    pub(super) fn find_unshared(&mut self, steps: &mut usize) -> Option<NodeBox<T>> {
        // A few slow readers at the front of `parked` must not make gets warm up the cold entries.
        if !self.lists.cold.is_empty() {
            let passed: Option<usize> = self.lists.parked.position(&mut { FEW_POLLS }, T::unpark);
            if let Some(node) =
                passed.and_then(|passed| self.overtake(passed)).or_else(|| self.pop_cold())
            {
                return Some(node);
            }
        }
        let parked = scan(&mut self.lists.parked, steps).and_then(|passed| self.overtake(passed));
        parked.or_else(|| {
            let passed: usize = scan(&mut self.lists.cold, steps)?;
            self.lists.cold.rotate(passed);
            self.pop_cold()
        })
    }

    /// Moves so many parked entries out of the way, and takes the next if its readers have gone.
    fn overtake(&mut self, count: usize) -> Option<NodeBox<T>> {
        for _ in 0..count {
            let mut node: NodeBox<T> = self.lists.parked.pop()?;
            node.replace(Flag::Overtaken, true);
            self.lists.cold.push(node);
        }
        self.pop_parked()
    }

    /// Takes a parked entry to evict, though it may have readers, from among the first `depth` of each
    /// queue. A pinned one is taken only if it is over the share: see [`Permits::allows_one_over`].
    ///
    /// [`Permits::allows_one_over`]: super::permits::Permits::allows_one_over
    pub(super) fn pop_unpinned(&mut self, depth: usize, steps: &mut usize) -> Option<NodeBox<T>> {
        let may_go = |node: &mut Node<T>| !node.is_pinned() || node.value.permits().is_over_share();
        // Rotating `cold` would put its entries that are not parked behind those that are.
        let skipped: usize = (self.bin.cold.get() != Usage::ZERO).into();
        let queues: [&mut Queue<T>; 2] = [&mut self.lists.cold, &mut self.lists.parked];
        let mut node: NodeBox<T> = queues.into_iter().skip(skipped).find_map(|queue| {
            let mut left: usize = depth;
            let passed: Option<usize> = queue.position(&mut left, may_go);
            *steps = steps.saturating_sub(depth - left);
            // A deep look that finds only pinned entries moves them back, so that the next gets further.
            queue.rotate(passed.or((left == 0 && depth > FEW_POLLS).then_some(depth))?);
            queue.pop_if(may_go)
        })?;
        if node.is_pinned() && !T::unpark(&mut node) {
            node.value.permits().allows_one_over.store(false, Ordering::Relaxed);
        }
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

    /// Whether `test` holds for an entry that has readers, among the first `most` of each queue.
    pub(super) fn any_shared(
        &mut self,
        most: usize,
        mut test: impl FnMut(&Node<T>) -> bool,
    ) -> bool {
        let mut test = |node: &mut Node<T>| node.is_parked() && !T::unpark(node) && test(node);
        let queues: [&mut Queue<T>; 2] = [&mut self.lists.parked, &mut self.lists.cold];
        queues.into_iter().any(|queue| queue.position(&mut { most }, &mut test).is_some())
    }

    /// Gives up the ready entries, or the `most` newest of them.
    pub(super) fn take_batch(&mut self, most: usize) -> Batch<T> {
        let mut batch = Batch { list: mem::take(&mut self.lists.ready), usage: self.bin.ready() };
        if batch.usage.count() > most {
            self.lists.ready = mem::take(&mut batch.list);
            batch.usage = Usage::ZERO;
            for node in iter::from_fn(|| self.lists.ready.pop()).take(most) {
                batch.usage += node.usage();
                batch.list.push(node);
            }
        }
        self.bin.lease.set(self.bin.lease.get() - batch.usage);
        batch
    }

    pub(super) fn accept(&mut self, batch: Batch<T>) {
        self.bin.lease.set(self.bin.lease.get() + batch.usage);
        self.lists.ready.merge(batch.list);
    }

    /// Takes over all that `other` has but its ready entries, and puts its queues in front of ours.
    /// All our own cold entries must be parked ones.
    pub(super) fn take_queues(&mut self, other: &mut OpenBin<'_, T>) {
        let (parked, cold): (Usage, Usage) = (other.bin.parked.get(), other.bin.cold.get());
        self.take_lease(other, other.bin.spare.get());
        other.bin.lease.move_to(&self.bin.lease, parked + cold);
        other.bin.parked.move_to(&self.bin.parked, parked);
        other.bin.cold.move_to(&self.bin.cold, cold);
        self.lists.parked.prepend(&mut other.lists.parked);
        self.lists.cold.prepend(&mut other.lists.cold);
    }

    /// Takes over so much of the spare lease of `other`.
    pub(super) fn take_lease(&mut self, other: &mut OpenBin<'_, T>, usage: Usage) {
        other.bin.lease.move_to(&self.bin.lease, usage);
        other.bin.spare.move_to(&self.bin.spare, usage);
    }

    pub(super) fn covers(&self, usage: Usage) -> bool {
        usage.fits_in(self.bin.spare.get())
    }

    /// Makes the lease cover `usage` more, and if it can, a batch of such entries.
    pub(super) fn extend_lease(&mut self, usage: Usage, budget: &Budget, caches: usize) -> bool {
        let spare: Usage = self.bin.spare.get();
        let ahead = || usage.map(|part| part.saturating_mul(BATCH - 1));
        let Some(more) = budget.lease(usage.saturating_sub(spare), ahead, caches) else {
            return false;
        };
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

    /// The first half of a sweep: moves cold entries to `removed`. Says whether `steps` were enough.
    pub(super) fn remove_cold(&mut self, steps: &mut usize, removed: &mut Queue<T>) -> bool {
        while *steps > 0 {
            let Some(mut node) = self.lists.cold.pop() else { return true };
            *steps -= 1;
            // Freeing a pinned entry that has readers would only move its memory outside the bounds.
            let is_in_use = |node: &mut Node<T>| node.is_pinned() && !T::unpark(node);
            if node.is_parked() && (node.replace(Flag::Overtaken, false) || is_in_use(&mut node)) {
                self.lists.parked.push(node);
            } else {
                node.release_permit();
                removed.push(self.taken_from_cold(node));
            }
        }
        false
    }

    /// The second half of a sweep: makes every entry cold. Says whether `steps` were enough.
    pub(super) fn make_cold(&mut self, steps: &mut usize) -> bool {
        let mut unshared: Queue<T> = Queue::default();
        for node in iter::from_fn(|| self.lists.ready.pop()).take(*steps) {
            *steps -= 1;
            self.bin.cold.set(self.bin.cold.get() + node.usage());
            unshared.push(node);
        }
        self.lists.cold.prepend(&mut unshared);
        if *steps > 0 {
            self.lists.cold.append(&mut self.lists.parked);
        }
        *steps > 0
    }

    /// Walks every entry, moves to `removed` what `has_expired`, and returns how much that was. Of
    /// the rest, entries with no readers go cold. So does a parked one if an entry behind it is
    /// free already: its readers are slow, and it would block the front of the queue.
    pub(super) fn remove_expired(
        &mut self,
        has_expired: impl Fn(&mut Node<T>) -> bool,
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
                node.release_permit();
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
        cold.prepend(&mut unshared);
        cold.append(&mut overtaken);
        let spare: Usage = self.bin.lease.get() - parked_usage - cold_usage;
        let swept: Usage = spare - self.bin.spare.get();
        self.bin.cold.set(cold_usage);
        self.bin.parked.set(parked_usage);
        self.bin.spare.set(spare);
        swept
    }

    fn taken_from_cold(&self, node: NodeBox<T>) -> NodeBox<T> {
        self.taken_from(if node.is_parked() { &self.bin.parked } else { &self.bin.cold }, node)
    }

    /// Moves a node that has left a queue from that queue's `figure` to the spare lease.
    #[inline(always)]
    fn taken_from(&self, figure: &AtomicUsage, node: NodeBox<T>) -> NodeBox<T> {
        let usage: Usage = node.usage();
        figure.set(figure.get() - usage);
        self.bin.spare.set(self.bin.spare.get() + usage);
        node
    }
}

/// Polls a queue for an entry whose readers have gone, and gives the number of entries before it.
/// If `steps` run out first, it gives the number polled, so that the next search can start after them.
fn scan<T: Park>(queue: &mut Queue<T>, steps: &mut usize) -> Option<usize> {
    let most: usize = *steps;
    queue.position(steps, T::unpark).or_else(|| (*steps == 0).then_some(most))
}
