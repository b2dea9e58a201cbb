//! One thread's bins, under one lock.

use crossbeam_utils::CachePadded;

use super::bin::{Bin, OpenBin};
use super::sampler::Sampler;
use crate::sync::{BiasedLock, Denied, Entered};

pub(super) struct Cache<T> {
    /// Apart from `bins`, which other threads read.
    busy: CachePadded<(BiasedLock, Sampler)>,
    bins: Box<[Bin<T>]>,
}

/// A cache that this thread is inside.
pub(super) struct Locked<'a, T> {
    bins: &'a [Bin<T>],
    pub(super) sampler: &'a Sampler,
    _entered: Entered<'a>,
}

impl<T> Cache<T> {
    pub(super) fn new(classes: usize, may_bias: bool) -> Self {
        Self {
            busy: CachePadded::new((BiasedLock::new(may_bias), Sampler::default())),
            bins: (0..classes).map(|_| Bin::new()).collect(),
        }
    }

    /// For the figures, which can be read from outside.
    pub(super) fn bin(&self, class: usize) -> &Bin<T> {
        &self.bins[class]
    }

    pub(super) fn sampler(&self) -> &Sampler {
        &self.busy.1
    }

    /// # Safety
    ///
    /// As for [`BiasedLock::enter_quickly`].
    #[inline(always)]
    pub(super) unsafe fn enter_quickly(&self) -> Option<Locked<'_, T>> {
        // SAFETY: the caller vouches for this.
        unsafe { self.busy.0.enter_quickly() }.map(|entered| self.locked(entered))
    }

    /// # Safety
    ///
    /// With `is_owner`, as for [`BiasedLock::enter_as_owner`].
    #[inline]
    pub(super) unsafe fn enter(&self, is_owner: bool) -> Result<Locked<'_, T>, Denied> {
        let lock: &BiasedLock = &self.busy.0;
        let entered: Result<Entered<'_>, Denied> = if is_owner {
            // SAFETY: the caller vouches for this.
            unsafe { lock.enter_as_owner() }
        } else {
            lock.enter_as_visitor()
        };
        entered.map(|entered| self.locked(entered))
    }

    #[inline(always)]
    fn locked<'a>(&'a self, entered: Entered<'a>) -> Locked<'a, T> {
        Locked { bins: &self.bins, sampler: &self.busy.1, _entered: entered }
    }
}

impl<T> Locked<'_, T> {
    #[inline]
    pub(super) fn bin(&mut self, class: usize) -> OpenBin<'_, T> {
        // SAFETY: we hold the cache's lock, and the result borrows us mutably.
        unsafe { self.bins[class].open(self.sampler) }
    }

    /// # Safety
    ///
    /// The cache must have a bin for `class`.
    #[inline(always)]
    pub(super) unsafe fn bin_unchecked(&mut self, class: usize) -> OpenBin<'_, T> {
        // SAFETY: the caller vouches for the class, and the rest is as in `bin`.
        unsafe { self.bins.get_unchecked(class).open(self.sampler) }
    }

    /// For the fast path of a get, which has no code to unwind.
    #[inline(always)]
    pub(super) fn try_bin(&mut self, class: usize) -> Option<OpenBin<'_, T>> {
        // SAFETY: as in `bin`.
        Some(unsafe { self.bins.get(class)?.open(self.sampler) })
    }
}
