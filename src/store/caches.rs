//! Each thread has an index (see `thread_index`). A thread that is the only one with index `n`
//! *owns* cache `n`, and can enter it cheaply. Any thread can enter any cache as a *visitor*. A
//! thread's *home* is the cache that it tries first, whether or not it owns it.

use std::ops::Range;
use std::{array, ptr};

use super::cache::{Cache, Locked};
use super::holders::{self, Holders};
use crate::sync::{
    AtomicUsize, BiasedLock, Denied, Entered, MODEL, OnceBox, Ordering, count_step, spin_loop,
    thread_index, unmodelled, yield_now,
};
use crate::tuning::{HOME_RETRIES, VISIT_STEPS};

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
    /// How many slots are filled.
    count: unmodelled::AtomicUsize,
    /// For each class.
    holders: Box<[Holders]>,
    /// Held to add a cache, and to keep one from being added.
    roster: BiasedLock,
    may_bias: bool,
}

impl<T> Caches<T> {
    pub(super) fn new(classes: usize, may_bias: bool) -> Self {
        Self {
            table: array::from_fn(|_| OnceBox::new()),
            slots: thread_index::count(),
            reach: AtomicUsize::new(0),
            count: 0.into(),
            holders: (0..classes).map(|_| Holders::default()).collect(),
            roster: BiasedLock::new(false),
            may_bias,
        }
    }

    #[inline]
    pub(super) fn count(&self) -> usize {
        self.count.load(Ordering::Relaxed)
    }

    /// The caches that hold a lease for `class`, a bit for each.
    #[inline]
    pub(super) fn holders(&self, class: usize) -> u128 {
        self.holders[class].get()
    }

    /// Brings [`Self::holders`] up to date. Whoever changes a bin's lease must call this.
    pub(super) fn publish(&self, of: &Locked<'_, T>, class: usize) {
        self.holders[class].set(of.cache.index, of.cache.bin(class).has_lease());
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

    /// Enters a cache, unless it is in use.
    pub(super) fn enter_at(&self, index: usize) -> Option<Locked<'_, T>> {
        self.enter(self.get(index)?).ok()
    }

    /// Calls `visit` inside each cache but `own` that holds a lease for one of `classes`, looks
    /// `promising` from outside and is not in use, until that finds something or `steps` run out.
    /// The next search from `own` starts where this one succeeded, or else after where it stopped.
    pub(super) fn visit_holders<R>(
        &self,
        own: &Cache<T>,
        classes: Range<usize>,
        steps: &mut usize,
        is_promising: impl Fn(&Cache<T>) -> bool,
        mut visit: impl FnMut(&mut Locked<'_, T>, &mut usize) -> Option<R>,
    ) -> Option<R> {
        let holders: u128 = classes.clone().fold(0, |set, class| set | self.holders(class));
        let next_visit: &unmodelled::AtomicUsize = &own.local.next_visit;
        for index in
            holders::indices(holders & !(1 << own.index), next_visit.load(Ordering::Relaxed))
        {
            *steps = steps.checked_sub(1)?.saturating_sub(classes.len() / 8);
            count_step();
            let found: Option<R> =
                self.get(index).filter(|cache| is_promising(cache)).and_then(|cache| {
                    *steps = steps.saturating_sub(VISIT_STEPS);
                    visit(&mut self.enter(cache).ok()?, steps)
                });
            next_visit.store(index + usize::from(found.is_none()), Ordering::Relaxed);
            if found.is_some() {
                return found;
            }
        }
        None
    }

    /// Enters a cache. Even with `Wait`, it gives up on one whose bias cannot be revoked.
    pub(super) fn enter_or<'a>(
        &self,
        cache: &'a Cache<T>,
        if_in_use: IfInUse,
    ) -> Option<Locked<'a, T>> {
        persist(if_in_use, || self.enter(cache))
    }

    /// Runs `work` inside all the caches that can be entered, while none can be added. It waits for
    /// one cache while it holds others, which cannot deadlock, because only the holder of `roster`
    /// ever does.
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
        thread_index::upgrade();
        let home = self.home().and_then(|home| retry(|| self.enter(home).ok()));
        // Each thread starts after its own place, so that they spread out.
        let others = || holders::indices(u128::MAX, self.home_index() + 1);
        home.or_else(|| others().find_map(|index| self.enter_at(index)))
    }

    #[cold]
    fn add(&self, index: usize) -> Option<&Cache<T>> {
        // Made first and freed last, since the allocator must not be called under a lock.
        let mut cache = Some(Box::new(Cache::new(index, self.holders.len(), self.may_bias)));
        let _roster: Entered<'_> = retry(|| self.roster.enter_as_visitor().ok())?;
        self.table[index].fill_from(&mut cache);
        self.count.fetch_add(cache.is_none().into(), Ordering::Relaxed);
        self.reach.store(self.reach().max(index + 1), Ordering::Relaxed);
        self.get(index)
    }

    #[inline]
    fn home_index(&self) -> usize {
        thread_index::get() & (self.slots - 1)
    }
}

/// Tries a few times, with a short spin between them. It never waits for a paused thread.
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
