//! A try-lock that its owning thread can enter with no locked instruction.
//!
//! The ordinary way in is a compare-and-swap of `state`. An owner that has had no visitor for a
//! long while leaves the lock *biased*, and from then on enters by raising `busy` and seeing that
//! the bias still stands. A visitor revokes the bias, then looks at `busy`. With a fence between
//! the write and the read on each side, at least one of them sees the other and backs off.

use std::marker::PhantomData;

use super::{AtomicUsize, MODEL, Ordering, fence, unmodelled};

// Any other `state` is a ticket: the bias is revoked, but the owner may not have noticed yet. The
// owner may come and go the ordinary way meanwhile.
const FREE: usize = 0;
const HELD: usize = 1;
const BIASED: usize = 2;

const DOWN: usize = 0;
const RAISED: usize = 1;

/// Entries with no visitor that earn a bias. Spreads a 15 µs heavy fence to 2 ns an entry.
/// Miri and `--cfg bpool_eager_bias` lower it, so that a checker sees many revocations.
const BIAS_AFTER: u32 = if MODEL {
    1
} else if cfg!(any(bpool_eager_bias, miri)) {
    4
} else {
    8192
};

#[repr(C)]
pub(crate) struct BiasedLock {
    state: AtomicUsize,
    /// Written only by the owner. A whole word, since storing a byte slows a cycle by a fifth on Zen.
    busy: AtomicUsize,
    /// The owner's entries since the last visitor. Written only while `state` is `HELD`.
    streak: unmodelled::AtomicU32,
    /// Visitors' entries since the owner's last. Likewise.
    visits: unmodelled::AtomicU32,
    may_bias: bool,
}

/// Why a lock could not be entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Denied {
    /// Another thread is inside, or was a moment ago.
    InUse,
    /// The lock was biased and the heavy fence failed. The owner's next entry frees it.
    Unfenced,
}

impl BiasedLock {
    pub(crate) fn new(may_bias: bool) -> Self {
        Self {
            state: AtomicUsize::new(FREE),
            busy: AtomicUsize::new(DOWN),
            streak: unmodelled::AtomicU32::new(0),
            visits: unmodelled::AtomicU32::new(0),
            may_bias,
        }
    }

    /// How many times visitors have come and gone since the owner was last in.
    pub(crate) fn visits_in_a_row(&self) -> u32 {
        self.visits.load(Ordering::Relaxed)
    }

    /// Tries only the fastest way in that this system has for an owner.
    ///
    /// # Safety
    ///
    /// As for [`Self::enter_biased`].
    #[inline(always)]
    pub(crate) unsafe fn enter_quickly(&self) -> Option<Entered<'_>> {
        // SAFETY: the caller vouches for this.
        unsafe { if fence::exists() { self.enter_biased() } else { self.enter_unbiased() } }
    }

    /// Enters if the lock is free, and neither biased nor being revoked.
    ///
    /// # Safety
    ///
    /// As for [`Self::enter_biased`].
    #[inline(always)]
    unsafe fn enter_unbiased(&self) -> Option<Entered<'_>> {
        self.hold(FREE).ok().map(|()| self.entered(Way::Owner))
    }

    /// Enters if the lock is biased.
    ///
    /// # Safety
    ///
    /// As for [`Self::enter_as_owner`], and the calling thread must not be inside already.
    #[inline(always)]
    pub(crate) unsafe fn enter_biased(&self) -> Option<Entered<'_>> {
        self.busy.store(RAISED, Ordering::Relaxed);
        // Pairs with the heavy fence in `revoke_bias`.
        fence::light();
        // Acquire: keeps what the lock guards after this check, which the light fence does not.
        if self.state.load(Ordering::Acquire) == BIASED {
            return Some(self.entered(Way::Biased));
        }
        // Release: a visitor that reads this must also see our earlier stays.
        self.busy.store(DOWN, Ordering::Release);
        None
    }

    /// Enters the cheapest way that is open to the owner.
    ///
    /// # Safety
    ///
    /// The calling thread must be the lock's one owner until it leaves. If ownership passes to
    /// another thread, the old owner's last exit must happen before the new one's first entry.
    #[inline]
    pub(crate) unsafe fn enter_as_owner(&self) -> Result<Entered<'_>, Denied> {
        if self.busy.load(Ordering::Relaxed) == RAISED {
            return Err(Denied::InUse);
        }
        if self.state.load(Ordering::Relaxed) == BIASED {
            // SAFETY: we are the owner. We are not inside by the bias, as `busy` is down, nor the
            // ordinary way, as `state` would be `HELD`.
            if let Some(entered) = unsafe { self.enter_biased() } {
                return Ok(entered);
            }
        }
        self.hold(self.state.load(Ordering::Relaxed))?;
        Ok(self.entered(Way::Owner))
    }

    /// Enters from any thread.
    #[inline]
    pub(crate) fn enter_as_visitor(&self) -> Result<Entered<'_>, Denied> {
        let mut state: usize = self.state.load(Ordering::Relaxed);
        if state >= BIASED {
            state = self.revoke_bias(state)?;
        }
        self.hold(state)?;
        let entered: Entered<'_> = self.entered(Way::Visitor);
        // The owner may still be inside from before a revocation, ours or an earlier visitor's.
        // Acquire: pairs with each lowering of `busy`.
        if self.busy.load(Ordering::Acquire) == RAISED {
            return Err(Denied::InUse);
        }
        Ok(entered)
    }

    /// Returns a state from which it is safe to `hold`. The lock is not held during the slow
    /// fence, so the owner is not shut out for that long.
    #[cold]
    fn revoke_bias(&self, seen: usize) -> Result<usize, Denied> {
        // A ticket is never used twice, so finding it after the fence proves that the lock has not
        // been biased again since. Later visitors share it, or they would void each other's fences.
        let ticket: usize = if seen == BIASED { new_ticket() } else { seen };
        self.state
            .compare_exchange(seen, ticket, Ordering::Relaxed, Ordering::Relaxed)
            .map_err(|_| Denied::InUse)?;
        // Pairs with the light fence in `enter_biased`.
        if !fence::heavy() {
            return Err(Denied::Unfenced);
        }
        match self.state.load(Ordering::Relaxed) {
            state if state == ticket || state == FREE => Ok(state),
            _ => Err(Denied::InUse),
        }
    }

    #[inline]
    fn hold(&self, seen: usize) -> Result<(), Denied> {
        if seen == HELD {
            return Err(Denied::InUse);
        }
        // Acquire: pairs with `Entered::drop`.
        match self.state.compare_exchange(seen, HELD, Ordering::Acquire, Ordering::Relaxed) {
            Ok(_) => Ok(()),
            Err(_) => Err(Denied::InUse),
        }
    }

    #[inline]
    fn entered(&self, way: Way) -> Entered<'_> {
        Entered { lock: self, way, stays_on_this_thread: PhantomData }
    }

    /// Counts an ordinary entry, and returns the state to leave behind.
    #[inline]
    fn state_after(&self, way: Way) -> usize {
        let (streak, visits): (u32, u32) = match way {
            Way::Owner => (self.streak.load(Ordering::Relaxed) + 1, 0),
            Way::Visitor | Way::Biased => (0, self.visits_in_a_row().saturating_add(1)),
        };
        self.visits.store(visits, Ordering::Relaxed);
        self.streak.store(streak % BIAS_AFTER, Ordering::Relaxed);
        if streak == BIAS_AFTER && self.may_bias && fence::available() { BIASED } else { FREE }
    }
}

fn new_ticket() -> usize {
    static TICKETS: unmodelled::AtomicUsize = unmodelled::AtomicUsize::new(0);
    // The top bit keeps it apart from the other states.
    TICKETS.fetch_add(1, Ordering::Relaxed) | 1 << (usize::BITS - 1)
}

#[derive(Clone, Copy)]
enum Way {
    Biased,
    Owner,
    Visitor,
}

/// Holds a [`BiasedLock`] until it is dropped.
pub(crate) struct Entered<'a> {
    lock: &'a BiasedLock,
    way: Way,
    stays_on_this_thread: PhantomData<*mut ()>,
}

impl Drop for Entered<'_> {
    /// The next thread in may free the lock, so the store that lets it in is the last access,
    /// and is made from here: a method taking `&BiasedLock` would promise that it outlives the call.
    #[inline(always)]
    fn drop(&mut self) {
        match self.way {
            // Release: pairs with `enter_as_visitor`.
            Way::Biased => self.lock.busy.store(DOWN, Ordering::Release),
            // Release: pairs with `hold`.
            way => self.lock.state.store(self.lock.state_after(way), Ordering::Release),
        }
    }
}
