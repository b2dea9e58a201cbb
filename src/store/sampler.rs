//! Picks a few of one thread's returns for its pool to learn from.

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
}

impl Sampler {
    #[inline]
    pub(super) fn is_due(&self) -> bool {
        self.left.load(Relaxed) == 0
    }

    /// Counts a return that is not a sample.
    #[inline]
    pub(super) fn skip(&self) {
        self.left.store(self.left.load(Relaxed).wrapping_sub(1), Relaxed);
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
        let now: u32 = self.due_at.load(Relaxed).wrapping_sub(self.left.load(Relaxed));
        let since: i32 = now.wrapping_sub(self.asked_at.load(Relaxed)) as i32;
        self.asked_at.store(now, Relaxed);
        since.max(0) as u32
    }
}
