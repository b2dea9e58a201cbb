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

#[derive(Default)]
pub(super) struct Ledger {
    pub(super) limit: usize,
    /// Permits granted to a waiter that has yet to wake included.
    pub(super) in_use: usize,
    pub(super) peak: usize,
    pub(super) closed: bool,
    pub(super) waits: u64,
    /// Both lines are in ticket order.
    line: VecDeque<Arc<Seat>>,
    drains: VecDeque<Arc<Seat>>,
    next_ticket: u64,
    /// The last ones may still have their occupants.
    seats: VecDeque<Arc<Seat>>,
    /// Those who have a verdict and must be woken. One alone needs no allocation.
    pub(super) first_to_wake: Option<Arc<Seat>>,
    pub(super) others_to_wake: Vec<Arc<Seat>>,
}

impl Ledger {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, ..Self::default() }
    }

    pub(super) fn waiting(&self) -> usize {
        self.line.len()
    }

    /// The most that can be in use with no new peak to record.
    #[inline]
    pub(super) fn ceiling(&self) -> usize {
        self.limit.min(self.peak)
    }

    /// What may be taken and given back without the ledger, unless it must hear of every change.
    #[inline]
    pub(super) fn spare(&self) -> Option<usize> {
        let quiet: bool = !self.closed && self.line.is_empty() && self.drains.is_empty();
        self.ceiling().checked_sub(self.in_use).filter(|_| quiet)
    }

    #[inline]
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

    #[inline]
    pub(super) fn join_line(&mut self, permits: usize) -> Arc<Seat> {
        let seat: Arc<Seat> = self.occupy_seat(permits);
        self.line.push_back(Arc::clone(&seat));
        self.waits += 1;
        seat
    }

    pub(super) fn join_drains(&mut self) -> Arc<Seat> {
        let seat: Arc<Seat> = self.occupy_seat(0);
        self.drains.push_back(Arc::clone(&seat));
        seat
    }

    /// For a waiter that gives up, even after its verdict.
    pub(super) fn leave(&mut self, seat: &Seat) {
        match seat.verdict() {
            Some(Verdict::Granted) => self.in_use -= seat.permits(),
            Some(Verdict::Closed | Verdict::TooLarge) => {}
            None => {
                let removed: Option<Arc<Seat>> =
                    [&mut self.line, &mut self.drains].into_iter().find_map(|line| {
                        line.remove(
                            line.binary_search_by_key(&seat.ticket(), |at| at.ticket()).ok()?,
                        )
                    });
                self.keep_seat(removed.expect("a waiter with no verdict is in a line"));
            }
        }
    }

    pub(super) fn set_limit(&mut self, limit: usize) {
        self.limit = limit;
        for seat in mem::take(&mut self.line) {
            if seat.permits() > limit {
                self.decide(seat, Verdict::TooLarge);
            } else {
                self.line.push_back(seat);
            }
        }
    }

    pub(super) fn close(&mut self) {
        self.closed = true;
        for seat in mem::take(&mut self.line) {
            self.decide(seat, Verdict::Closed);
        }
    }

    /// Serves everybody whose turn has come. Follows every change.
    #[inline]
    pub(super) fn settle(&mut self) {
        if self.in_use == 0 {
            while let Some(seat) = self.drains.pop_front() {
                self.decide(seat, Verdict::Granted);
            }
        }
        while let Some(seat) = self.pop_if_fits() {
            self.charge(seat.permits());
            self.decide(seat, Verdict::Granted);
        }
        if self.line.is_empty() {
            self.line.shrink_to(KEPT_SEATS);
        }
    }

    #[inline]
    fn pop_if_fits(&mut self) -> Option<Arc<Seat>> {
        if self.fits(self.line.front()?.permits()) { self.line.pop_front() } else { None }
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
    fn decide(&mut self, seat: Arc<Seat>, verdict: Verdict) {
        seat.decide(verdict);
        match self.first_to_wake {
            None => self.first_to_wake = Some(Arc::clone(&seat)),
            Some(_) => self.others_to_wake.push(Arc::clone(&seat)),
        }
        self.keep_seat(seat);
    }

    #[inline]
    fn occupy_seat(&mut self, permits: usize) -> Arc<Seat> {
        let vacant: Option<usize> = self.seats.iter().position(|seat| seat.is_vacant());
        let reused: Option<Arc<Seat>> = vacant.and_then(|at| self.seats.swap_remove_front(at));
        let seat: Arc<Seat> = reused.unwrap_or_else(|| Arc::new(Seat::new()));
        seat.occupy(self.next_ticket, permits);
        self.next_ticket += 1;
        seat
    }

    #[inline]
    fn keep_seat(&mut self, seat: Arc<Seat>) {
        if self.seats.len() < KEPT_SEATS {
            self.seats.push_back(seat);
        }
    }
}
