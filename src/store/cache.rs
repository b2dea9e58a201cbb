//! One thread's bins, under one lock.

use crossbeam_utils::CachePadded;

use super::bin::{Bin, OpenBin};
use super::counters::Counters;
use super::period::Period;
use super::sampler::Sampler;
use crate::sync::{BiasedLock, Denied, Entered, MODEL, OnceBox, unmodelled};
use crate::tuning::{DORMANT_VISITS, REFUSALS_PER_EVICTION};

pub(super) struct Cache<T> {
    /// Padded, because the owner writes it all the time and other threads read the fields below.
    pub(super) local: CachePadded<Local>,
    bins: Box<[Bin<T>]>,
    /// For each class, made once the store's shared counters have proved busy.
    counters: Box<[OnceBox<Counters>]>,
    /// Its place among the store's caches.
    pub(super) index: usize,
}

#[repr(C)]
pub(super) struct Local {
    lock: BiasedLock,
    sampler: Sampler,
    refusals: Period,
    /// The cache that this one's next search visits first.
    pub(super) next_visit: unmodelled::AtomicUsize,
}

/// A cache that this thread is inside.
pub(super) struct Locked<'a, T> {
    pub(super) cache: &'a Cache<T>,
    _entered: Entered<'a>,
}

impl<T> Cache<T> {
    pub(super) fn new(index: usize, classes: usize, may_bias: bool) -> Self {
        let (lock, next_visit) = (BiasedLock::new(may_bias), (index + 1).into());
        let (sampler, refusals): (Sampler, Period) = Default::default();
        Self {
            local: CachePadded::new(Local { lock, sampler, refusals, next_visit }),
            bins: (0..classes).map(|_| Bin::new()).collect(),
            // No loom model is long enough to need them.
            counters: (0..if MODEL { 0 } else { classes - 1 }).map(|_| OnceBox::new()).collect(),
            index,
        }
    }

    /// For the bin's figures, which can be read without entering the cache.
    pub(super) fn bin(&self, class: usize) -> &Bin<T> {
        &self.bins[class]
    }

    pub(super) fn sampler(&self) -> &Sampler {
        &self.local.sampler
    }

    /// Its own counters for `class`. If it has none yet, it makes them if it `may_allocate`.
    pub(super) fn counters(&self, class: usize, may_allocate: bool) -> Option<&Counters> {
        let counters: &OnceBox<Counters> = self.counters.get(class)?;
        if may_allocate && counters.get().is_none() {
            counters.fill_from(&mut Some(Box::default()));
        }
        counters.get()
    }

    /// Whether other threads have been in several times since the owner last was.
    pub(super) fn is_dormant(&self) -> bool {
        self.local.lock.visits_in_a_row() >= DORMANT_VISITS
    }

    /// Counts a refused return or pin, and says whether this is the one in many that tries harder.
    pub(super) fn count_refusal(&self) -> bool {
        self.local.refusals.advance(1, REFUSALS_PER_EVICTION)
    }

    /// # Safety
    ///
    /// As for [`BiasedLock::enter_quickly`].
    #[inline(always)]
    pub(super) unsafe fn enter_quickly(&self) -> Option<Locked<'_, T>> {
        // SAFETY: the caller vouches for this.
        unsafe { self.local.lock.enter_quickly() }.map(|_entered| Locked { cache: self, _entered })
    }

    /// # Safety
    ///
    /// With `is_owner`, as for [`BiasedLock::enter_as_owner`].
    #[inline]
    pub(super) unsafe fn enter(&self, is_owner: bool) -> Result<Locked<'_, T>, Denied> {
        let lock: &BiasedLock = &self.local.lock;
        let entered: Result<Entered<'_>, Denied> = if is_owner {
            // SAFETY: the caller vouches for this.
            unsafe { lock.enter_as_owner() }
        } else {
            lock.enter_as_visitor()
        };
        entered.map(|_entered| Locked { cache: self, _entered })
    }
}

impl<T> Locked<'_, T> {
    #[inline]
    pub(super) fn bin(&mut self, class: usize) -> OpenBin<'_, T> {
        // SAFETY: we hold the cache's lock, and the result borrows us mutably.
        unsafe { self.cache.bins[class].open() }
    }

    /// # Safety
    ///
    /// The cache must have a bin for `class`.
    #[inline(always)]
    pub(super) unsafe fn bin_unchecked(&mut self, class: usize) -> OpenBin<'_, T> {
        // SAFETY: the caller vouches for the class, and the rest is as in `bin`.
        unsafe { self.cache.bins.get_unchecked(class).open() }
    }

    /// As [`Self::bin`], but it cannot panic, which keeps unwinding code out of a get's fast path.
    #[inline(always)]
    pub(super) fn try_bin(&mut self, class: usize) -> Option<OpenBin<'_, T>> {
        // SAFETY: as in `bin`.
        Some(unsafe { self.cache.bins.get(class)?.open() })
    }
}
