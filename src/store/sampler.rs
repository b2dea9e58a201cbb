//! Counts one thread's returns, for two purposes: to pick a few *samples* for the pool to learn sizes
//! from, and to give the thread *credit* for searching.
//!
//! Credit is a token bucket, counted in steps: reading another cache's bin or polling a parked entry
//! is one. Misses and refusals earn a little, as do returns in a pool that samples them. A search starts only with credit, and may run
//! into debt. One that succeeds is refunded, so only a thread whose searches keep failing runs out,
//! and it then allocates and frees as if there were no pool, until it has earned another try.

use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::AtomicU32;
use crate::tuning::{MOST_CREDIT, MOST_STEPS, SHORT_SEARCH};

/// Threads that share a cache may race here, which only moves a sample or loses a little credit.
#[derive(Default)]
pub(crate) struct Sampler {
    /// Returns to go before the next sample.
    left: AtomicU32,
    /// What [`Self::returns`] will be when `left` reaches zero.
    due_at: AtomicU32,
    /// The value of [`Self::returns`] at the last call of [`Self::since_asked`].
    asked_at: AtomicU32,
    /// The credit, stored as the value of [`Self::returns`] at which it will be full. That way each
    /// return adds a step to it without writing anything more.
    full_at: AtomicU32,
}

impl Sampler {
    /// Unless the next return is a sample, tries `keep`, and counts the return if that succeeds.
    #[inline(always)]
    pub(super) fn unless_due<T>(
        &self,
        it: T,
        keep: impl FnOnce(T) -> Result<(), T>,
    ) -> Result<(), T> {
        let Some(left) = self.left.load(Relaxed).checked_sub(1) else { return Err(it) };
        keep(it).map(|()| self.left.store(left, Relaxed))
    }

    /// Counts a return. If it is a sample, gives the number of returns that it stands for. That is a
    /// random number up to `interval`, so that a periodic load is not always sampled at one phase.
    #[inline]
    pub(crate) fn count(&self, interval: impl FnOnce() -> u32) -> Option<u32> {
        if let Some(left) = self.left.load(Relaxed).checked_sub(1) {
            self.left.store(left, Relaxed);
            return None;
        }
        let (now, interval): (u32, u32) = (self.due_at.load(Relaxed), interval());
        let random: u32 = now.wrapping_mul(0x9e37_79b9) >> 16;
        let returns: u32 = interval - random % (interval / 2 + 1);
        self.left.store(returns - 1, Relaxed);
        self.due_at.store(now.wrapping_add(returns), Relaxed);
        Some(returns)
    }

    /// The returns since the last call.
    pub(crate) fn since_asked(&self) -> u32 {
        let now: u32 = self.returns();
        let since: i32 = now.wrapping_sub(self.asked_at.load(Relaxed)) as i32;
        self.asked_at.store(now, Relaxed);
        since.max(0) as u32
    }

    /// It is negative in debt.
    #[inline]
    pub(super) fn credit(&self) -> i32 {
        // The counts wrap. Any difference above the deepest debt means that `full_at` has passed.
        let missing: u32 = self.full_at.load(Relaxed).wrapping_sub(self.returns());
        MOST_CREDIT
            - if missing <= MOST_CREDIT as u32 + MOST_STEPS as u32 { missing as i32 } else { 0 }
    }

    #[inline]
    pub(super) fn earn(&self, steps: u32) {
        self.full_at.store(self.full_at.load(Relaxed).wrapping_sub(steps), Relaxed);
    }

    /// Runs `search` if there is more credit than `reserve`, and charges for the steps that it takes.
    #[inline]
    pub(super) fn spend<R>(
        &self,
        reserve: i32,
        search: impl FnOnce(&mut usize) -> Option<R>,
    ) -> Option<R> {
        let mut steps: usize = (self.credit() > reserve).then_some(MOST_STEPS)?;
        let found: Option<R> = search(&mut steps);
        let spent: usize = MOST_STEPS - steps;
        // A long search costs more than the allocation that it saves, so it is refunded only in part.
        let refund: usize = if found.is_some() { spent.min(SHORT_SEARCH) + 1 } else { 0 };
        let missing: i32 = MOST_CREDIT - self.credit() + spent as i32 - refund as i32;
        self.full_at.store(self.returns().wrapping_add_signed(missing), Relaxed);
        found
    }

    /// As [`Self::spend`], for a refused return. Gets and returns share the credit, and neither may
    /// starve the other. So a return searches only while there is credit to spare for gets, and a
    /// return that `is_due` gets a short search with no credit at all.
    #[inline]
    pub(super) fn spend_on_return<R>(
        &self,
        is_due: bool,
        search: impl FnOnce(&mut usize) -> Option<R>,
    ) -> Option<R> {
        let reserve: i32 = SHORT_SEARCH as i32;
        if is_due && self.credit() <= reserve {
            search(&mut { SHORT_SEARCH })
        } else {
            self.spend(reserve, search)
        }
    }

    /// How many there have been. It wraps.
    #[inline]
    fn returns(&self) -> u32 {
        self.due_at.load(Relaxed).wrapping_sub(self.left.load(Relaxed))
    }
}
