//! A store's caches, and the ways into them.
//!
//! Thread `n` owns cache `n`, if it owns its index, and can visit all the others.

use std::{array, ptr};

use super::cache::{Cache, Locked};
use crate::sync::{
    AtomicUsize, BiasedLock, Denied, Entered, MODEL, OnceBox, Ordering, spin_loop, thread_index,
    yield_now,
};
use crate::tuning::HOME_RETRIES;

const MOST_CACHES: usize = if MODEL { 2 } else { thread_index::EXCLUSIVE };

/// What to do about a cache that is in use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IfInUse {
    Skip,
    Wait,
}

pub(super) struct Caches<T> {
    /// By thread index. Only the first `slots` are ever filled.
    table: [OnceBox<Cache<T>>; MOST_CACHES],
    /// A power of two.
    slots: usize,
    /// No slot from this one on is filled, so searches stop here.
    reach: AtomicUsize,
    /// Held to add a cache, and to keep one from being added.
    roster: BiasedLock,
    classes: usize,
    may_bias: bool,
}

impl<T> Caches<T> {
    pub(super) fn new(classes: usize, may_bias: bool) -> Self {
        let (reach, roster) = (AtomicUsize::new(0), BiasedLock::new(false));
        Self {
            table: array::from_fn(|_| OnceBox::new()),
            slots: thread_index::count(),
            reach,
            roster,
            classes,
            may_bias,
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Cache<T>> {
        (0..self.reach()).filter_map(|index| self.get(index))
    }

    /// The cache where this thread starts, which it may share with others. It is made on first use.
    #[inline]
    pub(super) fn home(&self) -> Option<&Cache<T>> {
        let index: usize = self.home_index();
        self.get(index).or_else(|| self.add(index))
    }

    /// Enters this thread's own cache, if it has one and the fastest way in is open.
    #[inline(always)]
    pub(super) fn enter_quickly(&self) -> Option<Locked<'_, T>> {
        let own: &Cache<T> = self.get(thread_index::peek())?;
        // SAFETY: an index within the table is this thread's alone, and the index bitmap orders one
        // holder after another. Nothing that runs inside a cache gets or returns an entry.
        unsafe { own.enter_quickly() }
    }

    /// As [`Self::enter_quickly`], by any way in.
    #[inline(always)]
    pub(super) fn enter_own(&self) -> Option<Locked<'_, T>> {
        // SAFETY: as in `enter_quickly`.
        unsafe { self.get(thread_index::peek())?.enter(true) }.ok()
    }

    /// Enters the home cache, or failing that, any other.
    #[inline]
    pub(super) fn enter_nearest(&self) -> Option<Locked<'_, T>> {
        self.enter_own().or_else(|| self.enter_any())
    }

    /// Enters in turn each cache that is `worth` it and not in use. The home cache is last, and the
    /// others start after it, so that threads spread out.
    pub(super) fn enter_each(
        &self,
        worth: impl Fn(&Cache<T>) -> bool,
    ) -> impl Iterator<Item = Locked<'_, T>> {
        let reach: usize = self.reach();
        let first: usize = reach.min(self.home_index() + 1);
        let caches = (first..reach).chain(0..first).filter_map(|index| self.get(index));
        caches.filter(move |cache| worth(cache)).filter_map(|cache| self.enter(cache).ok())
    }

    /// Even waiting gives up on a cache whose bias cannot be revoked.
    pub(super) fn enter_or<'a>(
        &self,
        cache: &'a Cache<T>,
        if_in_use: IfInUse,
    ) -> Option<Locked<'a, T>> {
        persist(if_in_use, || self.enter(cache))
    }

    /// Runs `work` inside all the caches that can be entered, while none can be added. Only the
    /// roster's holder waits from inside a cache, so this cannot deadlock.
    pub(super) fn with_all<'a, R>(
        &'a self,
        if_in_use: IfInUse,
        work: impl FnOnce(&mut [Option<Locked<'a, T>>]) -> R,
    ) -> Option<R> {
        let _roster: Entered<'_> = persist(if_in_use, || self.roster.enter_as_visitor())?;
        let mut all: [Option<Locked<'a, T>>; MOST_CACHES] =
            array::from_fn(|index| self.enter_or(self.get(index)?, if_in_use));
        Some(work(&mut all[..self.reach()]))
    }

    #[inline(always)]
    fn get(&self, index: usize) -> Option<&Cache<T>> {
        self.table.get(index)?.get()
    }

    #[inline]
    fn reach(&self) -> usize {
        self.reach.load(Ordering::Relaxed)
    }

    #[inline]
    fn enter<'a>(&self, cache: &'a Cache<T>) -> Result<Locked<'a, T>, Denied> {
        let own: Option<&Cache<T>> = self.get(thread_index::peek());
        // SAFETY: as in `enter_quickly`.
        unsafe { cache.enter(own.is_some_and(|own| ptr::eq(own, cache))) }
    }

    #[cold]
    fn enter_any(&self) -> Option<Locked<'_, T>> {
        let home = self.home().and_then(|home| retry(|| self.enter(home).ok()));
        home.or_else(|| self.enter_each(|_| true).next())
    }

    #[cold]
    fn add(&self, index: usize) -> Option<&Cache<T>> {
        // Made first and freed last, since the allocator must not be called under a lock.
        let mut cache = Some(Box::new(Cache::new(self.classes, self.may_bias)));
        let _roster: Entered<'_> = retry(|| self.roster.enter_as_visitor().ok())?;
        self.table[index].fill_from(&mut cache);
        self.reach.store(self.reach().max(index + 1), Ordering::Relaxed);
        self.get(index)
    }

    #[inline]
    fn home_index(&self) -> usize {
        thread_index::get() & (self.slots - 1)
    }
}

/// Tries for a bounded time.
#[inline]
fn retry<R>(mut attempt: impl FnMut() -> Option<R>) -> Option<R> {
    attempt().or_else(|| (0..HOME_RETRIES).inspect(|_| spin_loop()).find_map(|_| attempt()))
}

fn persist<R>(if_in_use: IfInUse, mut enter: impl FnMut() -> Result<R, Denied>) -> Option<R> {
    loop {
        match enter() {
            Err(Denied::InUse) if if_in_use == IfInUse::Wait => yield_now(),
            outcome => return outcome.ok(),
        }
    }
}
