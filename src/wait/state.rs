//! How many permits are held, and who is next. Plain data, which the semaphore keeps under a lock.

use std::task::Waker;
use std::time::Duration;

use super::queue::{Place, Queue};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PermitError {
    Exhausted,
    Closed,
    TooLarge,
}

/// How a wait ended. `Ok` means that the permits were granted, perhaps with an extra.
pub(super) type Outcome<X> = Result<Option<X>, PermitError>;

/// What a waiter's node held: its outcome, or else its waker. Dropping either can run other code,
/// so that must wait until the lock is released.
pub(super) type Remains<X> = Result<Outcome<X>, Waker>;

/// What a caller is waiting for. Each has its own queue.
#[derive(Clone, Copy)]
pub(super) enum Goal {
    Permits,
    Drain,
}

/// `X` is the extra that [`State::grant_newest`] can pass to a waiter along with its permits.
pub(super) struct State<X> {
    pub(super) limit: usize,
    /// Includes permits that were granted to a waiter that has yet to wake.
    pub(super) in_use: usize,
    pub(super) peak: usize,
    pub(super) closed: bool,
    pub(super) waits: u64,
    pub(super) time_waited: Duration,
    /// Work that holds no permit, and that a drain must wait for all the same.
    pub(super) drain_delays: usize,
    waiters: Queue<Outcome<X>>,
    drains: Queue<Outcome<X>>,
    /// Wakers to call once the lock is released. The first is apart, so one needs no allocation.
    pub(super) first_to_wake: Option<Waker>,
    pub(super) others_to_wake: Vec<Waker>,
}

impl<X> State<X> {
    pub(super) fn new(limit: usize, in_use: usize) -> Self {
        Self {
            limit,
            in_use,
            peak: in_use,
            closed: false,
            waits: 0,
            time_waited: Duration::ZERO,
            drain_delays: 0,
            waiters: Queue::new(),
            drains: Queue::new(),
            first_to_wake: None,
            others_to_wake: Vec::new(),
        }
    }

    pub(super) fn waiting(&self) -> usize {
        self.waiters.len()
    }

    pub(super) fn is_drained(&self) -> bool {
        self.in_use == 0 && self.drain_delays == 0
    }

    #[inline]
    pub(super) fn queue(&mut self, goal: Goal) -> &mut Queue<Outcome<X>> {
        match goal {
            Goal::Permits => &mut self.waiters,
            Goal::Drain => &mut self.drains,
        }
    }

    /// The most permits that the fast path may have in use. It cannot record a new peak, so it
    /// stops at the present one.
    #[inline]
    pub(super) fn ceiling(&self) -> usize {
        self.limit.min(self.peak)
    }

    /// The permits that the fast path may hand out. `None` if every change must take the lock.
    #[inline]
    pub(super) fn available(&self) -> Option<usize> {
        let quiet = !self.closed && self.waiters.len() == 0 && self.drains.len() == 0;
        self.ceiling().checked_sub(self.in_use).filter(|_| quiet)
    }

    /// Takes permits for a caller that is not in the queue. It never goes ahead of a waiter.
    #[inline]
    pub(super) fn take(&mut self, permits: usize) -> Result<(), PermitError> {
        if self.closed {
            Err(PermitError::Closed)
        } else if permits > self.limit {
            Err(PermitError::TooLarge)
        } else if self.waiters.len() == 0 && self.try_charge(permits) {
            Ok(())
        } else {
            Err(PermitError::Exhausted)
        }
    }

    #[inline]
    pub(super) fn enqueue(&mut self, permits: usize, waker: Waker) -> Place {
        self.waits += 1;
        self.waiters.push(permits, waker)
    }

    /// Ends a wait that has lasted for `waited`.
    #[inline]
    pub(super) fn leave(&mut self, goal: Goal, place: Place, waited: Duration) -> Remains<X> {
        if matches!(goal, Goal::Permits) {
            self.time_waited += waited;
        }
        self.queue(goal).remove(place)
    }

    /// As [`Self::leave`], for a waiter that gives up. Takes back any permits that it was granted.
    pub(super) fn cancel(&mut self, goal: Goal, place: Place, waited: Duration) -> Remains<X> {
        let permits: usize = self.queue(goal).permits(place);
        let remains: Remains<X> = self.leave(goal, place, waited);
        if matches!(remains, Ok(Ok(_))) {
            self.in_use -= permits;
        }
        remains
    }

    pub(super) fn set_limit(&mut self, limit: usize) {
        self.limit = limit;
        let mut next: Option<Place> = self.waiters.oldest();
        while let Some(place) = next {
            next = self.waiters.behind(place);
            if self.waiters.permits(place) > limit {
                self.resolve(Goal::Permits, place, Err(PermitError::TooLarge));
            }
        }
    }

    pub(super) fn close(&mut self) {
        self.closed = true;
        while let Some(place) = self.waiters.oldest() {
            self.resolve(Goal::Permits, place, Err(PermitError::Closed));
        }
    }

    /// Serves everybody whose turn has come, oldest first. Runs after every change.
    #[inline]
    pub(super) fn grant(&mut self) {
        while let Some(place) = self.drains.oldest().filter(|_| self.is_drained()) {
            self.resolve(Goal::Drain, place, Ok(None));
        }
        while let Some(place) = self.waiters.oldest().filter(|&at| self.try_charge_waiter(at)) {
            self.resolve(Goal::Permits, place, Ok(None));
        }
    }

    /// Serves the newest waiter out of turn, and gives it `extra`. Hands `extra` back if nobody
    /// waits, or if the limit has no room.
    pub(super) fn grant_newest(&mut self, extra: Option<X>) -> Option<X> {
        let Some(place) = self.waiters.newest().filter(|&at| self.try_charge_waiter(at)) else {
            return extra;
        };
        self.resolve(Goal::Permits, place, Ok(extra));
        None
    }

    #[inline]
    fn try_charge_waiter(&mut self, place: Place) -> bool {
        self.try_charge(self.waiters.permits(place))
    }

    /// Counts `permits` as in use if the limit has room for them, and returns whether it did.
    #[inline]
    fn try_charge(&mut self, permits: usize) -> bool {
        let fits = permits <= self.limit.saturating_sub(self.in_use);
        if fits {
            self.in_use += permits;
            self.peak = self.peak.max(self.in_use);
        }
        fits
    }

    #[inline]
    fn resolve(&mut self, goal: Goal, place: Place, outcome: Outcome<X>) {
        let waker: Waker = self.queue(goal).resolve(place, outcome);
        match self.first_to_wake {
            None => self.first_to_wake = Some(waker),
            Some(_) => self.others_to_wake.push(waker),
        }
    }
}
