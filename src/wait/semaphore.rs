//! A first-come, first-served semaphore whose limit can move both ways.
//!
//! While nobody waits, the available permits are counted in one atomic word, and an acquire or a
//! release is one compare-and-swap. Anything else moves the count into the [`State`], under its
//! lock. It stays there for as long as somebody waits, so that no newcomer can overtake.
//!
//! Only [`Semaphore::release_to_newest`] departs from the order.

use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use super::queue::Place;
use super::state::{Goal, Outcome, PermitError, State};
use crate::sync::{Arc, AtomicUsize, Mutex, MutexGuard, Ordering, lock, unmodelled};

/// The value of [`Shared::available`] while the count is kept under the lock.
const SLOW_PATH: usize = usize::MAX;

#[derive(Clone)]
pub(crate) struct Semaphore(Arc<Shared>);

struct Shared {
    available: AtomicUsize,
    state: Mutex<State<Permit>>,
    /// A copy of the state's limit, to be read without the lock.
    limit: unmodelled::AtomicUsize,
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
        Self::with_in_use(limit, 0)
    }

    /// Starts with `in_use` permits taken, which the caller gives back with [`Self::release`].
    pub(crate) fn with_in_use(limit: usize, in_use: usize) -> Self {
        Self(Arc::new(Shared {
            available: AtomicUsize::new(SLOW_PATH),
            state: Mutex::new(State::new(limit, in_use)),
            limit: limit.into(),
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
        if !self.take_fast(count) {
            self.take_or_wait(count, || true).await?;
        }
        Ok(self.permit(count))
    }

    /// The slow path of an acquire, for a caller that will call [`Self::release`] itself. It gives
    /// any extra permit that was passed on by [`Self::release_to_newest`].
    ///
    /// If the permits cannot be had at once, it asks `may_wait`, under the lock, and fails with
    /// `Exhausted` if the answer is no.
    #[inline]
    pub(crate) fn take_or_wait(
        &self,
        count: usize,
        may_wait: impl FnOnce() -> bool + Unpin,
    ) -> impl Future<Output = Result<Option<Permit>, PermitError>> {
        let arrive = move |state: &mut State<Permit>, waker: &Waker| match state.take(count) {
            Err(PermitError::Exhausted) if may_wait() => {
                Arrival::Queued(state.enqueue(count, waker.clone()))
            }
            taken => Arrival::Done(taken.map(|()| None)),
        };
        Wait::new(self, Goal::Permits, arrive)
    }

    /// Waits for a moment at which no permit is in use, and no [`DrainDelay`] exists.
    pub(crate) async fn drain(&self) {
        let arrive = |state: &mut State<Permit>, waker: &Waker| {
            if state.is_drained() {
                return Arrival::Done(Ok(None));
            }
            Arrival::Queued(state.queue(Goal::Drain).push(0, waker.clone()))
        };
        _ = Wait::new(self, Goal::Drain, arrive).await;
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
            time_waited: state.time_waited,
            timeouts: self.0.timeouts.load(Ordering::Relaxed),
        })
    }

    /// Wraps permits that the caller has taken already.
    #[inline]
    pub(crate) fn permit(&self, count: usize) -> Permit {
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

    /// Releases permits to the newest waiter instead of the oldest, for a caller whose work was
    /// cancelled. Under load the oldest waiter is about to time out, so it would be cancelled in
    /// the same work, and so would every one after it. The newest has the most time left.
    ///
    /// `extra` is a permit of another semaphore that the work needs too. It goes to the same
    /// waiter, or if there is none, to the newest waiter of its own semaphore.
    #[cold]
    pub(crate) fn release_to_newest(&self, count: usize, extra: Option<Permit>) {
        let unclaimed: Option<Permit> = self.update(|state| {
            state.in_use -= count;
            state.grant_newest(extra)
        });
        if let Some(extra) = unclaimed {
            extra.release_to_newest();
        }
    }

    /// Moves the count under the lock, applies `change`, and serves whoever can then be served.
    /// Moves the count back if nobody is left waiting.
    #[inline(never)]
    fn update<R>(&self, change: impl FnOnce(&mut State<Permit>) -> R) -> R {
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
            unlock_and_wake(state, first);
        }
        result
    }
}

/// A waker is the user's code, and may use the semaphore, so it must not run under the lock.
#[inline]
fn unlock_and_wake(mut state: MutexGuard<'_, State<Permit>>, first: Waker) {
    if state.others_to_wake.is_empty() {
        drop(state);
        return first.wake();
    }
    let others: Vec<Waker> = mem::take(&mut state.others_to_wake);
    drop(state);
    first.wake();
    others.into_iter().for_each(Waker::wake);
}

impl Permit {
    #[inline]
    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(crate) fn try_add(&mut self, more: usize) -> Result<(), PermitError> {
        self.semaphore.try_take(more).map(|()| self.count += more)
    }

    /// See [`Semaphore::release_to_newest`].
    pub(crate) fn release_to_newest(mut self) {
        self.semaphore.release_to_newest(mem::take(&mut self.count), None);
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

/// What a caller does when it first has the lock.
enum Arrival {
    Queued(Place),
    /// It has no need to wait, or may not.
    Done(Outcome<Permit>),
}

/// One caller's wait. If it is dropped early, whatever it was granted goes to the next waiter.
struct Wait<'a, F> {
    semaphore: &'a Semaphore,
    goal: Goal,
    /// Taken by the first poll.
    arrive: Option<F>,
    /// The caller's place while it has one, and when it joined the queue.
    queued: Option<(Place, Instant)>,
}

impl<'a, F> Wait<'a, F> {
    #[inline]
    fn new(semaphore: &'a Semaphore, goal: Goal, arrive: F) -> Self {
        Self { semaphore, goal, arrive: Some(arrive), queued: None }
    }
}

impl<F: FnOnce(&mut State<Permit>, &Waker) -> Arrival + Unpin> Future for Wait<'_, F> {
    type Output = Outcome<Permit>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Outcome<Permit>> {
        if let Some(arrive) = self.arrive.take() {
            match self.semaphore.update(|state| arrive(state, context.waker())) {
                Arrival::Queued(place) => self.queued = Some((place, Instant::now())),
                Arrival::Done(outcome) => return Poll::Ready(outcome),
            }
            return Poll::Pending;
        }
        let (place, since): (Place, Instant) = self.queued.expect("polled after it completed");
        let waited: Duration = since.elapsed();
        let mut state = lock(&self.semaphore.0.state);
        if let Some(waker) = state.queue(self.goal).waker(place) {
            // The future may have moved to another task. The old waker is dropped after the lock.
            let _old: Waker = mem::replace(waker, context.waker().clone());
            drop(state);
            return Poll::Pending;
        }
        let outcome: Outcome<Permit> =
            state.leave(self.goal, place, waited).expect("a waiter with no waker is resolved");
        self.queued = None;
        Poll::Ready(outcome)
    }
}

impl<F> Drop for Wait<'_, F> {
    #[inline]
    fn drop(&mut self) {
        if let Some((place, since)) = self.queued {
            let waited: Duration = since.elapsed();
            drop(self.semaphore.update(|state| state.cancel(self.goal, place, waited)));
        }
    }
}
