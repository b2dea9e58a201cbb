//! Counts one thread's returns: to pick a few for its pool to learn from, and to pace long searches.

use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::AtomicU32;

/// Threads that share a cache may race here, which only moves a sample.
#[derive(Default)]
pub(crate) struct Sampler {
    /// Returns to go before the next sample.
    left: AtomicU32,
    /// The thread's count of returns when `left` reaches zero. It wraps.
    due_at: AtomicU32,
    asked_at: AtomicU32,
    /// The count up to which returns have been spent on searches.
    spent_to: AtomicU32,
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

    /// Counts a return. If it is a sample, gives how many returns it stands for, which is at most
    /// `interval`. That varies, so that no load keeps step with it.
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
        let now: u32 = self.now();
        let since: i32 = now.wrapping_sub(self.asked_at.load(Relaxed)) as i32;
        self.asked_at.store(now, Relaxed);
        since.max(0) as u32
    }

    /// Adds `payment` to savings to which each return adds one. Spends them all if they reach `cost`.
    pub(super) fn pay(&self, payment: usize, cost: usize) -> bool {
        let (now, spent_to): (u32, u32) = (self.now(), self.spent_to.load(Relaxed));
        let savings: usize = (now.wrapping_sub(spent_to) as usize).saturating_add(payment);
        let left: usize = if savings < cost { savings } else { 0 };
        self.spent_to.store(now.wrapping_sub(left as u32), Relaxed);
        savings >= cost
    }

    fn now(&self) -> u32 {
        self.due_at.load(Relaxed).wrapping_sub(self.left.load(Relaxed))
    }
}
