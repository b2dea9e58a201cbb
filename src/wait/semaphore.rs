//! A first-come, first-served semaphore whose limit can move both ways.
//!
//! While nobody waits, the available permits are counted in one atomic word, and an acquire or a
//! release is one compare-and-swap. Anything else moves the count into the [`State`], under its
//! lock. It stays there for as long as somebody waits, so that no newcomer can overtake.

use std::mem;
use std::time::Duration;

use super::state::{PermitError, State};
use super::stopwatch::{Lap, Stopwatch};
use super::waiter::{Outcome, Waiter};
use crate::sync::{Arc, AtomicUsize, Mutex, MutexGuard, Ordering, lock, unmodelled};

/// In place of a number of available permits: take the lock.
const SLOW_PATH: usize = usize::MAX;

#[derive(Clone)]
pub(crate) struct Semaphore(Arc<Shared>);

struct Shared {
    available: AtomicUsize,
    state: Mutex<State>,
    /// A copy of the state's, to be read without the lock.
    limit: unmodelled::AtomicUsize,
    stopwatch: Stopwatch,
    timeouts: unmodelled::AtomicU64,
}

/// Gives its permits back when dropped.
pub(crate) struct Permit {
    semaphore: Semaphore,
    count: usize,
}

/// Keeps every drain waiting until it is dropped.
pub(crate) struct DrainDelay<'a>(&'a Semaphore);

impl Drop for DrainDelay<'_> {
    fn drop(&mut self) {
        self.0.update(|state| state.drain_delays -= 1);
    }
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
            available: AtomicUsize::new(SLOW_PATH),
            state: Mutex::new(State::new(limit)),
            limit: limit.into(),
            stopwatch: Stopwatch::new(),
            timeouts: 0.into(),
        }))
    }

    #[inline]
    pub(crate) fn try_acquire(&self, count: usize) -> Result<Permit, PermitError> {
        self.try_take(count).map(|()| self.permit(count))
    }

    /// Takes no lock. `None` only means that the caller must go on to the slow path.
    #[inline]
    pub(crate) fn try_acquire_fast(&self, count: usize) -> Option<Permit> {
        self.take_fast(count).then(|| self.permit(count))
    }

    #[inline]
    pub(crate) async fn acquire(&self, count: usize) -> Result<Permit, PermitError> {
        let mut wait = Wait::new(self);
        wait.take_or_enqueue(count)?;
        if let Some(waiter) = &wait.waiter {
            let outcome: Outcome = waiter.wait().await;
            wait.is_complete = true;
            match outcome {
                Outcome::Granted => {}
                Outcome::Closed => return Err(PermitError::Closed),
                Outcome::TooLarge => return Err(PermitError::TooLarge),
            }
        }
        Ok(self.permit(count))
    }

    /// Waits for a moment at which no permit is in use.
    pub(crate) async fn drain(&self) {
        let mut wait = Wait::new(self);
        wait.waiter.insert(self.update(State::enqueue_drain)).wait().await;
    }

    /// For work that a drain must wait for, but that has to go ahead even if no permit is free.
    pub(crate) fn delay_drain(&self) -> DrainDelay<'_> {
        self.update(|state| state.drain_delays += 1);
        DrainDelay(self)
    }

    #[inline]
    pub(crate) fn limit(&self) -> usize {
        self.0.limit.load(Ordering::Relaxed)
    }

    pub(crate) fn set_limit(&self, limit: usize) {
        self.update(|state| {
            self.0.limit.store(limit, Ordering::Relaxed);
            state.set_limit(limit);
        });
    }

    pub(crate) fn close(&self) {
        self.update(State::close);
    }

    pub(crate) fn is_closed(&self) -> bool {
        lock(&self.0.state).closed
    }

    pub(crate) fn count_timeout(&self) {
        self.0.timeouts.fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn usage(&self) -> Usage {
        self.update(|state| Usage {
            in_use: state.in_use,
            peak: state.peak,
            waiting: state.waiting(),
            waits: state.waits,
            time_waited: self.0.stopwatch.total(),
            timeouts: self.0.timeouts.load(Ordering::Relaxed),
        })
    }

    #[inline]
    fn permit(&self, count: usize) -> Permit {
        Permit { semaphore: self.clone(), count }
    }

    #[inline]
    fn try_take(&self, count: usize) -> Result<(), PermitError> {
        if self.take_fast(count) { Ok(()) } else { self.update(|state| state.take(count)) }
    }

    /// As [`Self::try_acquire_fast`], for a caller that will call [`Self::release`] itself.
    #[inline]
    pub(crate) fn take_fast(&self, count: usize) -> bool {
        let less =
            |available: usize| available.checked_sub(count).filter(|_| available != SLOW_PATH);
        // Pairs with `release` and `update`: the taker sees what the last holder did.
        self.0.available.fetch_update(Ordering::Acquire, Ordering::Relaxed, less).is_ok()
    }

    #[inline]
    pub(crate) fn release(&self, count: usize) {
        let more = |available: usize| available.checked_add(count).filter(|&sum| sum != SLOW_PATH);
        if self.0.available.fetch_update(Ordering::Release, Ordering::Relaxed, more).is_err() {
            self.update(|state| state.in_use -= count);
        }
    }

    /// Brings the state up to date, changes it, and serves whoever can then be served.
    #[inline(never)]
    fn update<R>(&self, change: impl FnOnce(&mut State) -> R) -> R {
        let mut state = lock(&self.0.state);
        // Only the lock's holder writes or replaces `SLOW_PATH`, so this load cannot mislead.
        if self.0.available.load(Ordering::Relaxed) != SLOW_PATH {
            state.in_use = state.ceiling() - self.0.available.swap(SLOW_PATH, Ordering::Acquire);
        }
        let result: R = change(&mut state);
        state.grant();
        if let Some(available) = state.available() {
            self.0.available.store(available, Ordering::Release);
        }
        if let Some(first) = state.first_to_wake.take() {
            unlock_and_wake(state, &first);
        }
        result
    }
}

#[inline]
fn unlock_and_wake(mut state: MutexGuard<'_, State>, first: &Waiter) {
    if state.others_to_wake.is_empty() {
        drop(state);
        return first.wake();
    }
    let others: Vec<Arc<Waiter>> = mem::take(&mut state.others_to_wake);
    drop(state);
    first.wake();
    others.iter().for_each(|waiter| waiter.wake());
}

impl Permit {
    #[inline]
    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(crate) fn try_add(&mut self, more: usize) -> Result<(), PermitError> {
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

/// A caller's place in the queue. Dropped early, it passes on whatever it was granted.
///
/// It starts empty and is filled where it lies: moving it there would stall the processor on the
/// stores just made.
struct Wait<'a> {
    semaphore: &'a Semaphore,
    waiter: Option<Arc<Waiter>>,
    lap: Option<Lap>,
    is_complete: bool,
}

impl<'a> Wait<'a> {
    #[inline]
    fn new(semaphore: &'a Semaphore) -> Self {
        Self { semaphore, waiter: None, lap: None, is_complete: false }
    }

    /// Joins the queue only if it cannot take the permits.
    #[inline]
    fn take_or_enqueue(&mut self, count: usize) -> Result<(), PermitError> {
        if self.semaphore.take_fast(count) {
            return Ok(());
        }
        let mut earlier_waits = 0;
        self.semaphore.update(|state| match state.take(count) {
            Err(PermitError::Exhausted) => {
                earlier_waits = state.waits;
                self.waiter = Some(state.enqueue(count));
                Ok(())
            }
            outcome => outcome,
        })?;
        if self.waiter.is_some() {
            self.lap = self.semaphore.0.stopwatch.start(earlier_waits);
        }
        Ok(())
    }
}

impl Drop for Wait<'_> {
    #[inline]
    fn drop(&mut self) {
        let Some(waiter) = &self.waiter else { return };
        if !self.is_complete {
            self.semaphore.update(|state| state.cancel(waiter));
        }
        waiter.free();
        if let Some(lap) = &self.lap {
            self.semaphore.0.stopwatch.stop(lap);
        }
    }
}
