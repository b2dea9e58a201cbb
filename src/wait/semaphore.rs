//! A first-come, first-served semaphore whose limit can move both ways.
//!
//! While nobody waits, the spare permits lie in one atomic word, and taking or giving back is one
//! compare-and-swap. Anything else recalls them to the [`Ledger`], under its lock. For as long as
//! somebody waits they stay there, so no newcomer can slip past.

use std::mem;
use std::time::Duration;

use super::ledger::{Ledger, Refusal};
use super::seat::{Seat, Verdict};
use super::stopwatch::{Lap, Stopwatch};
use crate::sync::{Arc, AtomicUsize, Mutex, MutexGuard, Ordering, lock, unmodelled};

/// In place of a number of spare permits: ask the ledger.
const RECALLED: usize = usize::MAX;

#[derive(Clone)]
pub(crate) struct Semaphore(Arc<Shared>);

struct Shared {
    spare: AtomicUsize,
    ledger: Mutex<Ledger>,
    /// A copy of the ledger's, to be read without the lock.
    limit: unmodelled::AtomicUsize,
    stopwatch: Stopwatch,
    timeouts: unmodelled::AtomicU64,
}

/// Gives its permits back when dropped.
pub(crate) struct Permit {
    semaphore: Semaphore,
    count: usize,
}

pub(crate) struct Usage {
    pub(crate) in_use: usize,
    pub(crate) peak: usize,
    pub(crate) waiting: usize,
    pub(crate) waits: u64,
    pub(crate) time_waited: Duration,
    pub(crate) timeouts: u64,
}

impl Semaphore {
    pub(crate) fn new(limit: usize) -> Self {
        Self(Arc::new(Shared {
            spare: AtomicUsize::new(RECALLED),
            ledger: Mutex::new(Ledger::new(limit)),
            limit: limit.into(),
            stopwatch: Stopwatch::new(),
            timeouts: 0.into(),
        }))
    }

    #[inline]
    pub(crate) fn try_acquire(&self, count: usize) -> Result<Permit, Refusal> {
        self.try_take(count).map(|()| self.permit(count))
    }

    /// `None` only means that the caller must ask in another way.
    #[inline]
    pub(crate) fn acquire_spare(&self, count: usize) -> Option<Permit> {
        self.take_spare(count).then(|| self.permit(count))
    }

    #[inline]
    pub(crate) async fn acquire(&self, count: usize) -> Result<Permit, Refusal> {
        let mut place: Place<'_> = Place::new(self);
        place.take_or_join(count)?;
        if let Some(seat) = &place.seat {
            let verdict: Verdict = seat.wait().await;
            place.heard = true;
            match verdict {
                Verdict::Granted => {}
                Verdict::Closed => return Err(Refusal::Closed),
                Verdict::TooLarge => return Err(Refusal::TooLarge),
            }
        }
        Ok(self.permit(count))
    }

    /// Waits for a moment at which no permit is in use.
    pub(crate) async fn drain(&self) {
        let mut place: Place<'_> = Place::new(self);
        place.seat.insert(self.update(Ledger::join_drains)).wait().await;
    }

    #[inline]
    pub(crate) fn limit(&self) -> usize {
        self.0.limit.load(Ordering::Relaxed)
    }

    pub(crate) fn set_limit(&self, limit: usize) {
        self.update(|ledger| {
            self.0.limit.store(limit, Ordering::Relaxed);
            ledger.set_limit(limit);
        });
    }

    pub(crate) fn close(&self) {
        self.update(Ledger::close);
    }

    pub(crate) fn is_closed(&self) -> bool {
        lock(&self.0.ledger).closed
    }

    pub(crate) fn count_timeout(&self) {
        self.0.timeouts.fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn usage(&self) -> Usage {
        self.update(|ledger| Usage {
            in_use: ledger.in_use,
            peak: ledger.peak,
            waiting: ledger.waiting(),
            waits: ledger.waits,
            time_waited: self.0.stopwatch.total(),
            timeouts: self.0.timeouts.load(Ordering::Relaxed),
        })
    }

    #[inline]
    fn permit(&self, count: usize) -> Permit {
        Permit { semaphore: self.clone(), count }
    }

    #[inline]
    fn try_take(&self, count: usize) -> Result<(), Refusal> {
        if self.take_spare(count) { Ok(()) } else { self.update(|ledger| ledger.take(count)) }
    }

    /// As [`Self::acquire_spare`], for a caller that will call [`Self::release`] itself.
    #[inline]
    pub(crate) fn take_spare(&self, count: usize) -> bool {
        let less = |spare: usize| spare.checked_sub(count).filter(|_| spare != RECALLED);
        // Pairs with `release` and `update`: the taker sees what the last holder did.
        self.0.spare.fetch_update(Ordering::Acquire, Ordering::Relaxed, less).is_ok()
    }

    #[inline]
    pub(crate) fn release(&self, count: usize) {
        let more = |spare: usize| spare.checked_add(count).filter(|&sum| sum != RECALLED);
        if self.0.spare.fetch_update(Ordering::Release, Ordering::Relaxed, more).is_err() {
            self.update(|ledger| ledger.in_use -= count);
        }
    }

    /// Brings the ledger up to date, changes it, and serves whoever can then be served.
    #[inline(never)]
    fn update<R>(&self, change: impl FnOnce(&mut Ledger) -> R) -> R {
        let mut ledger: MutexGuard<'_, Ledger> = lock(&self.0.ledger);
        // Only the lock's holder writes or replaces `RECALLED`, so this load cannot mislead.
        if self.0.spare.load(Ordering::Relaxed) != RECALLED {
            ledger.in_use = ledger.ceiling() - self.0.spare.swap(RECALLED, Ordering::Acquire);
        }
        let result: R = change(&mut ledger);
        ledger.settle();
        if let Some(spare) = ledger.spare() {
            self.0.spare.store(spare, Ordering::Release);
        }
        if let Some(first) = ledger.first_to_wake.take() {
            unlock_and_wake(ledger, &first);
        }
        result
    }
}

#[inline]
fn unlock_and_wake(mut ledger: MutexGuard<'_, Ledger>, first: &Seat) {
    if ledger.others_to_wake.is_empty() {
        drop(ledger);
        return first.wake();
    }
    let others: Vec<Arc<Seat>> = mem::take(&mut ledger.others_to_wake);
    drop(ledger);
    first.wake();
    others.iter().for_each(|seat| seat.wake());
}

impl Permit {
    #[inline]
    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(crate) fn try_add(&mut self, more: usize) -> Result<(), Refusal> {
        self.semaphore.try_take(more).map(|()| self.count += more)
    }

    /// Leaves it to the caller to call [`Semaphore::release`].
    #[inline]
    pub(crate) fn forget(mut self) {
        self.count = 0;
    }
}

impl Drop for Permit {
    #[inline]
    fn drop(&mut self) {
        if self.count > 0 {
            self.semaphore.release(self.count);
        }
    }
}

/// A place in line. Dropped early, it passes on whatever it was granted.
///
/// It starts empty and is filled where it lies: moving it there would stall the processor on the
/// stores just made.
struct Place<'a> {
    semaphore: &'a Semaphore,
    seat: Option<Arc<Seat>>,
    lap: Option<Lap>,
    heard: bool,
}

impl<'a> Place<'a> {
    #[inline]
    fn new(semaphore: &'a Semaphore) -> Self {
        Self { semaphore, seat: None, lap: None, heard: false }
    }

    /// Takes no seat if it can take the permits.
    #[inline]
    fn take_or_join(&mut self, count: usize) -> Result<(), Refusal> {
        if self.semaphore.take_spare(count) {
            return Ok(());
        }
        let mut earlier_waits: u64 = 0;
        self.semaphore.update(|ledger| match ledger.take(count) {
            Err(Refusal::Exhausted) => {
                earlier_waits = ledger.waits;
                self.seat = Some(ledger.join_line(count));
                Ok(())
            }
            outcome => outcome,
        })?;
        if self.seat.is_some() {
            self.lap = self.semaphore.0.stopwatch.start(earlier_waits);
        }
        Ok(())
    }
}

impl Drop for Place<'_> {
    #[inline]
    fn drop(&mut self) {
        let Some(seat) = &self.seat else { return };
        if !self.heard {
            self.semaphore.update(|ledger| ledger.leave(seat));
        }
        seat.vacate();
        if let Some(lap) = &self.lap {
            self.semaphore.0.stopwatch.stop(lap);
        }
    }
}
