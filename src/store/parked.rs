//! Entries that are back in a shard, and take up room there, but are still shared with a reader.
//!
//! Nothing says when the reader is done, so the queue is polled: a little whenever another entry
//! is parked, which keeps it as short as the number of readers, and harder on a miss.

use super::shard::Inside;
use super::stack::Stack;
use super::{Node, Policy};
use crate::sync::MODEL;

/// How many parked entries are polled before `get` allocates or a return is refused.
pub(super) const POLL_LIMIT: usize = if MODEL { 2 } else { 64 };

impl<P: Policy> Inside<'_, P> {
    /// The shard must have room for `node`.
    #[inline]
    pub(super) fn park(&mut self, node: Box<Node<P>>) {
        // Two for one, so that a backlog drains.
        if self.unpark_oldest() {
            self.unpark_oldest();
        }
        self.cut_lease(node.room);
        self.shard.parked.set(self.shard.parked.get() + node.room);
        self.lists.value().parked.push(node);
    }

    /// Moves one entry whose readers are done to the idle stack, polling about `limit` of them.
    pub(super) fn unpark_any(&mut self, limit: usize) -> bool {
        let parked: usize = self.shard.parked.get().slots();
        if parked == 0 {
            return false;
        }
        // With long-lived readers at the front, the newest is the likeliest.
        if let Some(node) = pop_if_ready(self.lists.value().parked.back()) {
            self.make_idle(node);
            self.take_cold_parked();
            return true;
        }
        for _ in 0..parked.min(limit) {
            if self.unpark_oldest() {
                return true;
            }
            if let Some(node) = self.lists.value().parked.front().pop() {
                self.lists.value().parked.push(node);
            }
        }
        false
    }

    /// Moves the oldest entry to the idle stack if its readers are done.
    #[inline]
    pub(super) fn unpark_oldest(&mut self) -> bool {
        let Some(node) = pop_if_ready(self.lists.value().parked.front()) else {
            return false;
        };
        if self.take_cold_parked() {
            self.shard.cold.set(self.shard.cold.get() + 1);
        }
        self.make_idle(node);
        true
    }

    /// Removes the oldest entry, done or not, with its room.
    pub(super) fn remove_oldest_parked(&mut self) -> Option<Box<Node<P>>> {
        let node: Box<Node<P>> = self.lists.value().parked.front().pop()?;
        self.take_cold_parked();
        self.shard.parked.set(self.shard.parked.get() - node.room);
        Some(node)
    }

    #[inline]
    fn make_idle(&mut self, node: Box<Node<P>>) {
        self.shard.parked.set(self.shard.parked.get() - node.room);
        self.extend_lease(node.room);
        self.push(node);
    }

    #[inline]
    fn take_cold_parked(&mut self) -> bool {
        let cold: usize = self.shard.cold_parked.get();
        cold > 0 && self.shard.cold_parked.lower_to(cold - 1) > 0
    }
}

#[inline]
fn pop_if_ready<P: Policy>(stack: &mut Stack<P>) -> Option<Box<Node<P>>> {
    let node: &mut Node<P> = stack.top_mut()?;
    if P::unpark(node.item.as_mut()?, node.room.bytes()) { stack.pop() } else { None }
}
