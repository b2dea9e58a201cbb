//! Who holds how much, and who is next. Plain data, which the semaphore keeps under a lock.

use std::collections::VecDeque;
use std::mem;

use super::seat::{Seat, Verdict};
use crate::sync::Arc;

/// How many seats, and places in the line, outlast the crowd that needed them.
const KEPT_SEATS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    Exhausted,
    Closed,
    TooLarge,
}

/// What a waiter is waiting for.
#[derive(Clone, Copy)]
pub(super) enum Wish {
    Permits(usize),
    NoneInUse,
}

struct Waiter {
    ticket: u64,
    permits: usize,
    seat: Arc<Seat>,
}

/// Waiters that have a verdict and must be woken. One alone needs no allocation.
#[derive(Default)]
pub(super) struct Decided {
    first: Option<Arc<Seat>>,
    rest: Vec<Arc<Seat>>,
}

impl Decided {
    pub(super) fn wake(self) {
        self.first.iter().chain(&self.rest).for_each(|seat| seat.wake());
    }
}

#[derive(Default)]
pub(super) struct Ledger {
    pub(super) limit: usize,
    /// Permits granted to a waiter that has yet to wake included.
    pub(super) in_use: usize,
    pub(super) peak: usize,
    pub(super) closed: bool,
    pub(super) waits: u64,
    /// Both lines are in ticket order.
    line: VecDeque<Waiter>,
    drains: VecDeque<Waiter>,
    next_ticket: u64,
    /// Oldest first. The newest may still have their occupants.
    seats: VecDeque<Arc<Seat>>,
    decided: Decided,
}

impl Ledger {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, ..Self::default() }
    }

    pub(super) fn waiting(&self) -> usize {
        self.line.len()
    }

    /// The most that can be in use with no new peak to record.
    pub(super) fn ceiling(&self) -> usize {
        self.limit.min(self.peak)
    }

    /// What may be taken and given back without the ledger, unless it must hear of every change.
    pub(super) fn spare(&self) -> Option<usize> {
        let quiet: bool = !self.closed && self.line.is_empty() && self.drains.is_empty();
        self.ceiling().checked_sub(self.in_use).filter(|_| quiet)
    }

    pub(super) fn take(&mut self, permits: usize) -> Result<(), Refusal> {
        if self.closed {
            Err(Refusal::Closed)
        } else if permits > self.limit {
            Err(Refusal::TooLarge)
        } else if self.line.is_empty() && self.fits(permits) {
            self.charge(permits);
            Ok(())
        } else {
            Err(Refusal::Exhausted)
        }
    }

    /// Gives the waiter's ticket and seat.
    pub(super) fn join(&mut self, wish: Wish) -> (u64, Arc<Seat>) {
        let reused: Option<usize> = self.seats.iter().position(|seat| seat.try_occupy());
        let seat: Arc<Seat> =
            reused.and_then(|at| self.seats.remove(at)).unwrap_or_else(|| Arc::new(Seat::new()));
        let ticket: u64 = self.next_ticket;
        self.next_ticket += 1;
        let (line, permits): (&mut VecDeque<Waiter>, usize) = match wish {
            Wish::Permits(permits) => {
                self.waits += 1;
                (&mut self.line, permits)
            }
            Wish::NoneInUse => (&mut self.drains, 0),
        };
        line.push_back(Waiter { ticket, permits, seat: Arc::clone(&seat) });
        (ticket, seat)
    }

    /// For a waiter that gives up before its verdict.
    pub(super) fn leave(&mut self, ticket: u64) {
        let waiter: Option<Waiter> =
            [&mut self.line, &mut self.drains].into_iter().find_map(|line| {
                line.remove(line.binary_search_by_key(&ticket, |waiter| waiter.ticket).ok()?)
            });
        if let Some(waiter) = waiter {
            self.keep_seat(waiter.seat);
        }
    }

    pub(super) fn set_limit(&mut self, limit: usize) {
        self.limit = limit;
        for waiter in mem::take(&mut self.line) {
            if waiter.permits > limit {
                self.decide(waiter, Verdict::TooLarge);
            } else {
                self.line.push_back(waiter);
            }
        }
    }

    pub(super) fn close(&mut self) {
        self.closed = true;
        for waiter in mem::take(&mut self.line) {
            self.decide(waiter, Verdict::Closed);
        }
    }

    /// Serves everybody whose turn has come. Follows every change.
    pub(super) fn settle(&mut self) -> Decided {
        if self.in_use == 0 {
            while let Some(waiter) = self.drains.pop_front() {
                self.decide(waiter, Verdict::Granted);
            }
        }
        while let Some(waiter) = self.pop_if_fits() {
            self.charge(waiter.permits);
            self.decide(waiter, Verdict::Granted);
        }
        if self.line.is_empty() {
            self.line.shrink_to(KEPT_SEATS);
        }
        mem::take(&mut self.decided)
    }

    fn pop_if_fits(&mut self) -> Option<Waiter> {
        if self.fits(self.line.front()?.permits) { self.line.pop_front() } else { None }
    }

    fn fits(&self, permits: usize) -> bool {
        permits <= self.limit.saturating_sub(self.in_use)
    }

    fn charge(&mut self, permits: usize) {
        self.in_use += permits;
        self.peak = self.peak.max(self.in_use);
    }

    fn decide(&mut self, waiter: Waiter, verdict: Verdict) {
        waiter.seat.decide(verdict);
        match self.decided.first {
            None => self.decided.first = Some(Arc::clone(&waiter.seat)),
            Some(_) => self.decided.rest.push(Arc::clone(&waiter.seat)),
        }
        self.keep_seat(waiter.seat);
    }

    fn keep_seat(&mut self, seat: Arc<Seat>) {
        if self.seats.len() < KEPT_SEATS {
            self.seats.push_back(seat);
        }
    }
}
