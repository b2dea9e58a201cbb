//! Who holds how much, and who is next. Plain data, which the semaphore keeps under a lock.

use std::collections::VecDeque;
use std::mem;

use super::waiter::{Outcome, Waiter};
use crate::sync::Arc;

/// How many waiters, and how much of the queue's capacity, are kept after a burst.
const MAX_RECYCLED: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PermitError {
    Exhausted,
    Closed,
    TooLarge,
}

#[derive(Default)]
pub(super) struct State {
    pub(super) limit: usize,
    /// Permits granted to a waiter that has yet to wake included.
    pub(super) in_use: usize,
    pub(super) peak: usize,
    pub(super) closed: bool,
    pub(super) waits: u64,
    /// Work that holds no permit, and that a drain must wait for all the same.
    pub(super) drain_delays: usize,
    /// Both queues are in ticket order.
    queue: VecDeque<Arc<Waiter>>,
    drains: VecDeque<Arc<Waiter>>,
    next_ticket: u64,
    /// The last ones may still be in use by callers that have yet to wake.
    recycled: VecDeque<Arc<Waiter>>,
    /// Those who have an outcome and must be woken. One alone needs no allocation.
    pub(super) first_to_wake: Option<Arc<Waiter>>,
    pub(super) others_to_wake: Vec<Arc<Waiter>>,
}

impl State {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, ..Self::default() }
    }

    pub(super) fn waiting(&self) -> usize {
        self.queue.len()
    }

    /// The most that can be in use with no new peak to record.
    #[inline]
    pub(super) fn ceiling(&self) -> usize {
        self.limit.min(self.peak)
    }

    /// The permits that the fast path may hand out. `None` if every change must take the lock.
    #[inline]
    pub(super) fn available(&self) -> Option<usize> {
        let quiet = !self.closed && self.queue.is_empty() && self.drains.is_empty();
        self.ceiling().checked_sub(self.in_use).filter(|_| quiet)
    }

    #[inline]
    pub(super) fn take(&mut self, permits: usize) -> Result<(), PermitError> {
        if self.closed {
            Err(PermitError::Closed)
        } else if permits > self.limit {
            Err(PermitError::TooLarge)
        } else if self.queue.is_empty() && self.fits(permits) {
            self.charge(permits);
            Ok(())
        } else {
            Err(PermitError::Exhausted)
        }
    }

    #[inline]
    pub(super) fn enqueue(&mut self, permits: usize) -> Arc<Waiter> {
        let waiter: Arc<Waiter> = self.new_waiter(permits);
        self.queue.push_back(Arc::clone(&waiter));
        self.waits += 1;
        waiter
    }

    pub(super) fn enqueue_drain(&mut self) -> Arc<Waiter> {
        let waiter: Arc<Waiter> = self.new_waiter(0);
        self.drains.push_back(Arc::clone(&waiter));
        waiter
    }

    /// For a waiter that gives up, even if it has an outcome already.
    pub(super) fn cancel(&mut self, waiter: &Waiter) {
        match waiter.outcome() {
            Some(Outcome::Granted) => self.in_use -= waiter.permits(),
            Some(Outcome::Closed | Outcome::TooLarge) => {}
            None => {
                let removed: Option<Arc<Waiter>> =
                    [&mut self.queue, &mut self.drains].into_iter().find_map(|queue| {
                        queue.remove(
                            queue.binary_search_by_key(&waiter.ticket(), |at| at.ticket()).ok()?,
                        )
                    });
                self.recycle(removed.expect("a waiter with no outcome is in a queue"));
            }
        }
    }

    pub(super) fn set_limit(&mut self, limit: usize) {
        self.limit = limit;
        for waiter in mem::take(&mut self.queue) {
            if waiter.permits() > limit {
                self.resolve(waiter, Outcome::TooLarge);
            } else {
                self.queue.push_back(waiter);
            }
        }
    }

    pub(super) fn close(&mut self) {
        self.closed = true;
        for waiter in mem::take(&mut self.queue) {
            self.resolve(waiter, Outcome::Closed);
        }
    }

    /// Serves everybody whose turn has come. Follows every change.
    #[inline]
    pub(super) fn grant(&mut self) {
        if self.in_use == 0 && self.drain_delays == 0 {
            while let Some(waiter) = self.drains.pop_front() {
                self.resolve(waiter, Outcome::Granted);
            }
        }
        while let Some(waiter) = self.pop_if_fits() {
            self.charge(waiter.permits());
            self.resolve(waiter, Outcome::Granted);
        }
        if self.queue.is_empty() {
            self.queue.shrink_to(MAX_RECYCLED);
        }
    }

    #[inline]
    fn pop_if_fits(&mut self) -> Option<Arc<Waiter>> {
        if self.fits(self.queue.front()?.permits()) { self.queue.pop_front() } else { None }
    }

    #[inline]
    fn fits(&self, permits: usize) -> bool {
        permits <= self.limit.saturating_sub(self.in_use)
    }

    #[inline]
    fn charge(&mut self, permits: usize) {
        self.in_use += permits;
        self.peak = self.peak.max(self.in_use);
    }

    #[inline]
    fn resolve(&mut self, waiter: Arc<Waiter>, outcome: Outcome) {
        waiter.resolve(outcome);
        match self.first_to_wake {
            None => self.first_to_wake = Some(Arc::clone(&waiter)),
            Some(_) => self.others_to_wake.push(Arc::clone(&waiter)),
        }
        self.recycle(waiter);
    }

    #[inline]
    fn new_waiter(&mut self, permits: usize) -> Arc<Waiter> {
        let free: Option<usize> = self.recycled.iter().position(|waiter| waiter.is_free());
        let reused: Option<Arc<Waiter>> = free.and_then(|at| self.recycled.swap_remove_front(at));
        let waiter: Arc<Waiter> = reused.unwrap_or_else(|| Arc::new(Waiter::new()));
        waiter.reuse(self.next_ticket, permits);
        self.next_ticket += 1;
        waiter
    }

    #[inline]
    fn recycle(&mut self, waiter: Arc<Waiter>) {
        if self.recycled.len() < MAX_RECYCLED {
            self.recycled.push_back(waiter);
        }
    }
}
