//! Entries that are back in a shard, and take up room there, but are still shared with a reader.
//!
//! Nothing says when a reader is done, so the queue is polled. Readers mostly finish in order, and
//! each new arrival frees what is ready at the front. A *scan* gets past long-lived readers by
//! sending them to the back. It runs up a debt of one for each poll, which arrivals and misses pay
//! off before the next scan, so that the cost for each call stays flat however many are parked.

use super::shard::Inside;
use super::stack::Stack;
use super::{Node, Policy};
use crate::sync::MODEL;

/// The debt that a miss pays off. With no more than this parked, every miss polls them all.
pub(super) const POLLS_PER_MISS: usize = if MODEL { 2 } else { 64 };

impl<P: Policy> Inside<'_, P> {
    /// The shard must have room for `node`.
    #[inline]
    pub(super) fn park(&mut self, node: Box<Node<P>>) {
        if self.unpark_oldest() {
            while self.unpark_oldest() {}
        } else if self.shard.parked.get().slots() > 1 {
            self.pay_then_scan(1);
        }
        self.cut_lease(node.room);
        self.shard.parked.set(self.shard.parked.get() + node.room);
        self.lists.value().parked.push(node);
    }

    /// Moves one entry whose readers are done to the idle stack, if `polls` pay for finding it.
    #[inline]
    pub(super) fn unpark_any(&mut self, polls: usize) -> bool {
        self.shard.parked.get().slots() > 0
            && (self.unpark_newest() || self.unpark_oldest() || self.pay_then_scan(polls))
    }

    /// Moves the oldest entry to the idle stack if its readers are done.
    #[inline]
    pub(super) fn unpark_oldest(&mut self) -> bool {
        let ready: Option<Box<Node<P>>> = pop_if_ready(self.lists.value().parked.front());
        ready.map(|node| self.make_idle(node)).is_some()
    }

    /// Removes the oldest entry, done or not, with its room.
    pub(super) fn remove_oldest_parked(&mut self) -> Option<Box<Node<P>>> {
        let node: Box<Node<P>> = self.lists.value().parked.front().pop()?;
        self.count_out(&node);
        Some(node)
    }

    fn unpark_newest(&mut self) -> bool {
        let ready: Option<Box<Node<P>>> = pop_if_ready(self.lists.value().parked.back());
        ready.map(|node| self.make_idle(node)).is_some()
    }

    #[inline]
    fn pay_then_scan(&mut self, polls: usize) -> bool {
        let debt: &mut usize = &mut self.lists.value().scan_debt;
        *debt = debt.saturating_sub(polls);
        *debt == 0 && self.scan()
    }

    /// Stops at the first that is ready. If none is, the queue comes full circle, still in order.
    #[inline(never)]
    fn scan(&mut self) -> bool {
        (0..self.shard.parked.get().slots()).any(|_| {
            if self.unpark_oldest() {
                return true;
            }
            self.lists.value().scan_debt += 1;
            self.lists.value().parked.rotate();
            false
        })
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
