//! A first-come, first-served semaphore whose limit can move both ways.
//!
//! While nobody waits, the spare permits lie in one atomic word, and taking or giving back is one
//! compare-and-swap. Anything else recalls them to the [`Ledger`], under its lock. For as long as
//! somebody waits they stay there, so no newcomer can slip past.

use std::time::{Duration, Instant};

use super::ledger::{Decided, Ledger, Refusal, Wish};
use super::seat::{Seat, Verdict};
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
    nanos_waited: unmodelled::AtomicU64,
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
            nanos_waited: 0.into(),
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

    pub(crate) async fn acquire(&self, count: usize) -> Result<Permit, Refusal> {
        if let Some(permit) = self.acquire_spare(count) {
            return Ok(permit);
        }
        let queued: Option<(u64, Arc<Seat>)> = self.update(|ledger| match ledger.take(count) {
            Err(Refusal::Exhausted) => Ok(Some(ledger.join(Wish::Permits(count)))),
            outcome => outcome.map(|()| None),
        })?;
        if let Some((ticket, seat)) = queued {
            match Place::new(self, Wish::Permits(count), ticket, seat).wait().await {
                Verdict::Granted => {}
                Verdict::Closed => return Err(Refusal::Closed),
                Verdict::TooLarge => return Err(Refusal::TooLarge),
            }
        }
        Ok(self.permit(count))
    }

    /// Waits for a moment at which no permit is in use.
    pub(crate) async fn drain(&self) {
        let (ticket, seat): (u64, Arc<Seat>) = self.update(|ledger| ledger.join(Wish::NoneInUse));
        Place::new(self, Wish::NoneInUse, ticket, seat).wait().await;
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
            time_waited: Duration::from_nanos(self.0.nanos_waited.load(Ordering::Relaxed)),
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

    #[inline]
    fn take_spare(&self, count: usize) -> bool {
        let less = |spare: usize| spare.checked_sub(count).filter(|_| spare != RECALLED);
        // Pairs with `give_back` and `update`: the taker sees what the last holder did.
        self.0.spare.fetch_update(Ordering::Acquire, Ordering::Relaxed, less).is_ok()
    }

    #[inline]
    fn give_back(&self, count: usize) {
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
        let decided: Decided = ledger.settle();
        if let Some(spare) = ledger.spare() {
            self.0.spare.store(spare, Ordering::Release);
        }
        drop(ledger);
        decided.wake();
        result
    }
}

impl Permit {
    #[inline]
    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(crate) fn try_add(&mut self, more: usize) -> Result<(), Refusal> {
        self.semaphore.try_take(more).map(|()| self.count += more)
    }

    #[inline]
    pub(crate) fn limit(&self) -> usize {
        self.semaphore.limit()
    }
}

impl Drop for Permit {
    #[inline]
    fn drop(&mut self) {
        self.semaphore.give_back(self.count);
    }
}

/// A place in line. Dropped early, it passes on whatever it was granted.
struct Place<'a> {
    semaphore: &'a Semaphore,
    wish: Wish,
    ticket: u64,
    seat: Arc<Seat>,
    since: Instant,
    heard: bool,
}

impl<'a> Place<'a> {
    fn new(semaphore: &'a Semaphore, wish: Wish, ticket: u64, seat: Arc<Seat>) -> Self {
        Self { semaphore, wish, ticket, seat, since: Instant::now(), heard: false }
    }

    async fn wait(&mut self) -> Verdict {
        let verdict: Verdict = self.seat.wait().await;
        self.heard = true;
        verdict
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        if !self.heard {
            self.semaphore.update(|ledger| match (self.seat.verdict(), self.wish) {
                (None, _) => ledger.leave(self.ticket),
                (Some(Verdict::Granted), Wish::Permits(count)) => ledger.in_use -= count,
                (Some(_), _) => {}
            });
        }
        self.seat.vacate();
        if let Wish::Permits(_) = self.wish {
            let nanos: u64 = self.since.elapsed().as_nanos() as u64;
            self.semaphore.0.nanos_waited.fetch_add(nanos, Ordering::Relaxed);
        }
    }
}
