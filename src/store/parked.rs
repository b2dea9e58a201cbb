//! Entries that are back in a shard, and take up room there, but are still shared with a reader.
//!
//! Nothing says when a reader is done, so the queue is polled. Readers mostly finish in order, so
//! a *scan* starts at the front, and gets past long-lived ones by sending them to the back. Each
//! poll that fails runs up a debt, which arrivals and misses must pay off before the next scan.
//! That keeps the cost for each call flat, however many entries are parked.

use super::shard::Inside;
use super::stack::Stack;
use super::{Node, Policy};
use crate::sync::MODEL;

/// The debt for a failed poll. An arrival pays off one.
const POLL_COST: usize = if MODEL { 1 } else { 8 };

/// The polls that a miss pays for. With no more than this parked, every miss polls them all.
pub(super) const POLLS_PER_MISS: usize = if MODEL { 2 } else { 64 };

impl<P: Policy> Inside<'_, P> {
    /// The shard must have room for `node`.
    #[inline(always)]
    pub(super) fn park(&mut self, node: Box<Node<P>>) {
        // Left until a miss, ready entries would all be used in turn, and none be seen as surplus.
        if self.has_parked() && self.pay(1) {
            self.lists.value().scan_debt = POLL_COST;
            self.scan();
        }
        self.cut_lease(node.room);
        self.shard.parked.set(self.shard.parked.get() + node.room);
        self.lists.value().parked.push(node);
    }

    /// Hands out the entry that was parked last, if its readers are done.
    #[inline(always)]
    pub(super) fn pop_newest_parked(&mut self) -> Option<Box<Node<P>>> {
        let node: Box<Node<P>> = pop_if_ready(self.lists.value().parked.back())?;
        self.count_out(&node);
        self.extend_lease(node.room);
        self.lists.count();
        Some(node)
    }

    /// Moves an entry whose readers are done to the idle stack, if `polls` pay for finding one.
    pub(super) fn unpark_any(&mut self, polls: usize) -> bool {
        if !self.has_parked() {
            return false;
        }
        if let Some(node) = pop_if_ready(self.lists.value().parked.back()) {
            self.make_idle(node);
            return true;
        }
        self.unpark_front() || (self.pay(polls.saturating_mul(POLL_COST)) && self.scan())
    }

    /// Moves entries from the front to the idle stack, up to the first whose readers are not done.
    pub(super) fn unpark_front(&mut self) -> bool {
        let mut any: bool = false;
        while let Some(node) = pop_if_ready(self.lists.value().parked.front()) {
            self.make_idle(node);
            any = true;
        }
        any
    }

    /// Removes the oldest entry, done or not, with its room.
    pub(super) fn remove_oldest_parked(&mut self) -> Option<Box<Node<P>>> {
        let node: Box<Node<P>> = self.lists.value().parked.front().pop()?;
        self.count_out(&node);
        Some(node)
    }

    #[inline]
    fn has_parked(&self) -> bool {
        self.shard.parked.get().slots() > 0
    }

    /// Says whether the debt is now paid off.
    #[inline]
    fn pay(&mut self, amount: usize) -> bool {
        let debt: &mut usize = &mut self.lists.value().scan_debt;
        *debt = debt.saturating_sub(amount);
        *debt == 0
    }

    /// Moves the first run of ready entries to the idle stack. If there is none, the queue comes
    /// full circle, still in order.
    #[inline(never)]
    fn scan(&mut self) -> bool {
        for _ in 0..self.shard.parked.get().slots() {
            if self.unpark_front() {
                return true;
            }
            self.lists.value().scan_debt += POLL_COST;
            self.lists.value().parked.rotate();
        }
        false
    }

    #[inline]
    fn make_idle(&mut self, node: Box<Node<P>>) {
        if self.count_out(&node) {
            self.shard.cold.set(self.shard.cold.get() + 1);
        }
        self.extend_lease(node.room);
        self.push(node);
    }

    /// Takes `node` out of the parked figures, and says whether it counts as cold.
    #[inline]
    fn count_out(&mut self, node: &Node<P>) -> bool {
        self.shard.parked.set(self.shard.parked.get() - node.room);
        let cold: usize = self.shard.cold_parked.get();
        cold > 0 && self.shard.cold_parked.lower_to(cold - 1) > 0
    }
}

#[inline]
fn pop_if_ready<P: Policy>(stack: &mut Stack<P>) -> Option<Box<Node<P>>> {
    let node: &mut Node<P> = stack.top_mut()?;
    if P::unpark(node.item.as_mut()?, node.room.bytes()) { stack.pop() } else { None }
}
