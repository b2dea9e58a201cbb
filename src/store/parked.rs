//! Entries that are back in a shard, and take up room there, but are still shared with a reader.
//!
//! Nothing says when a reader is done, so they are polled. Readers mostly finish in order, which
//! makes the front of a queue the place to look. An entry that a later one overtakes is set aside
//! as *lingering*, where it is in nobody's way. Every poll that fails in a search of either list
//! runs up a debt, which later calls pay off before the next search, so the cost for each call
//! stays flat however many entries are parked.

use std::mem;

use super::shard::Inside;
use super::stack::{Queue, Stack};
use super::{Node, Policy, Room};
use crate::sync::MODEL;

/// The polls that a miss pays for. With no more than this parked, every miss polls them all.
pub(super) const POLLS_PER_MISS: usize = if MODEL { 2 } else { 64 };

/// Arrivals that together pay for one poll. Were ready entries left until a miss, they would all
/// be used in turn, and trimming would never see them as surplus.
const ARRIVALS_PER_POLL: u16 = if MODEL { 1 } else { 8 };

/// While polls find nothing, arrivals save up twice as many each time, up to this.
const MOST_POLLS_SAVED: u16 = if MODEL { 1 } else { 8 };

pub(super) struct Parked<P: Policy> {
    recent: Queue<P>,
    lingering: Stack<P>,
    recent_debt: Debt,
    lingering_debt: Debt,
    /// Since they last polled.
    arrivals: u16,
    /// How many there will be when they next do.
    due_at: u16,
}

impl<P: Policy> Default for Parked<P> {
    fn default() -> Self {
        Self {
            recent: Queue::default(),
            lingering: Stack::default(),
            recent_debt: Debt(0),
            lingering_debt: Debt(0),
            arrivals: 0,
            due_at: ARRIVALS_PER_POLL,
        }
    }
}

/// Failed polls that have not been paid for.
struct Debt(u32);

impl Debt {
    /// Says whether that settles it.
    fn pay(&mut self, polls: usize) -> bool {
        self.0 = self.0.saturating_sub(polls.try_into().unwrap_or(u32::MAX));
        self.0 == 0
    }
}

impl<P: Policy> Inside<'_, P> {
    /// The shard must have room for `node`.
    pub(super) fn park(&mut self, node: Box<Node<P>>) {
        if !self.count_arrival() {
            self.poll_for_arrivals();
            self.count_arrival();
        }
        self.park_counted(node);
    }

    /// Counts an entry that is about to be parked, unless a poll must come first.
    #[inline(always)]
    pub(super) fn count_arrival(&mut self) -> bool {
        // With nothing ahead of it, an arrival has nothing to pay for.
        if self.shard.parked.get() == Room::NONE {
            return true;
        }
        let parked: &mut Parked<P> = self.parked();
        let is_early: bool = parked.arrivals < parked.due_at;
        if is_early {
            parked.arrivals += 1;
        }
        is_early
    }

    /// The shard must have room for `node`.
    #[inline(always)]
    pub(super) fn park_counted(&mut self, node: Box<Node<P>>) {
        self.shard.parked.set(self.shard.parked.get() + node.room);
        self.parked().recent.push(node);
        self.rack().forget_limit();
    }

    /// Hands out the entry that was parked last, if its readers are done.
    #[inline(always)]
    pub(super) fn pop_newest_parked(&mut self) -> Option<Box<Node<P>>> {
        let node: Box<Node<P>> = pop_if_ready(self.parked().recent.back())?;
        self.count_out(&node);
        self.count_hit();
        Some(node)
    }

    /// Moves entries whose readers are done to the idle ones, if `polls` pay for finding any.
    pub(super) fn unpark_any(&mut self, polls: usize) -> bool {
        self.unpark_front() || self.search_recent(polls) || self.search_lingering(polls)
    }

    /// Removes the entry that has waited longest, or near enough, with its room.
    pub(super) fn remove_oldest_parked(&mut self) -> Option<Box<Node<P>>> {
        let parked: &mut Parked<P> = self.parked();
        let node: Box<Node<P>> = parked.lingering.pop().or_else(|| parked.recent.front().pop())?;
        self.count_out(&node);
        self.cut_lease(node.room);
        Some(node)
    }

    /// Moves entries from the front to the idle ones, up to the first whose readers are not done.
    #[inline(never)]
    fn unpark_front(&mut self) -> bool {
        let mut any: bool = false;
        while let Some(node) = pop_if_ready(self.parked().recent.front()) {
            self.make_idle(node);
            any = true;
        }
        any
    }

    fn poll_for_arrivals(&mut self) {
        let polls: u16 = mem::take(&mut self.parked().arrivals) / ARRIVALS_PER_POLL;
        let any_recent: bool = self.unpark_front() || self.search_recent(polls.into());
        let any: bool = self.search_lingering(polls.into()) || any_recent;
        let next_polls: u16 = if any { 1 } else { (2 * polls).min(MOST_POLLS_SAVED) };
        self.parked().due_at = next_polls * ARRIVALS_PER_POLL;
    }

    /// Stops after the first run of ready entries.
    fn search_recent(&mut self, polls: usize) -> bool {
        if !self.parked().recent_debt.pay(polls) {
            return false;
        }
        let mut passed: Stack<P> = Stack::default();
        let mut failures: u32 = 0;
        while !self.unpark_front() {
            let Some(node) = self.parked().recent.front().pop() else {
                *self.parked().recent.back() = passed;
                self.parked().recent_debt = Debt(failures);
                return false;
            };
            passed.push(node);
            failures += 1;
        }
        // No debt for these, since each entry is set aside only once.
        self.parked().lingering.pour_from(&mut passed);
        true
    }

    fn search_lingering(&mut self, polls: usize) -> bool {
        if !self.parked().lingering_debt.pay(polls) {
            return false;
        }
        let mut unpolled: Stack<P> = mem::take(&mut self.parked().lingering);
        let mut any: bool = false;
        loop {
            if let Some(node) = pop_if_ready(&mut unpolled) {
                self.make_idle(node);
                any = true;
            } else if let Some(node) = unpolled.pop() {
                self.parked().lingering.push(node);
                self.parked().lingering_debt.0 += 1;
            } else {
                return any;
            }
        }
    }

    #[inline(always)]
    fn make_idle(&mut self, node: Box<Node<P>>) {
        if self.count_out(&node) {
            self.shard.cold.raise(1);
            self.push_on_stack(node);
        } else {
            self.push(node);
        }
    }

    /// Takes `node` out of the parked figures, and says whether it counts as cold.
    #[inline(always)]
    fn count_out(&mut self, node: &Node<P>) -> bool {
        self.shard.parked.set(self.shard.parked.get() - node.room);
        let cold: usize = self.shard.cold_parked.get();
        cold > 0 && self.shard.cold_parked.lower_to(cold - 1) > 0
    }

    #[inline(always)]
    fn parked(&mut self) -> &mut Parked<P> {
        &mut self.lists.value().parked
    }
}

#[inline(always)]
fn pop_if_ready<P: Policy>(stack: &mut Stack<P>) -> Option<Box<Node<P>>> {
    let node: &mut Node<P> = stack.top_mut()?;
    if P::unpark(node.item.as_mut()?, node.room.bytes()) { stack.pop() } else { None }
}
