//! An array of standard entries: the top of a shard, and what travels through the depot.
//!
//! Its length is all the accounting that it needs. And an entry is neither read nor written on its
//! way through, so one that crosses threads stays out of the returning core's cache.

use std::hint;

use super::node::Node;
use super::stack::Stack;

pub(super) struct Magazine<T> {
    #[allow(clippy::vec_box, reason = "a node keeps its box for life")]
    nodes: Vec<Box<Node<T>>>,
    /// It takes no more nodes than this, which is never above the capacity.
    limit: usize,
}

impl<T> Magazine<T> {
    pub(super) fn new(capacity: usize) -> Self {
        Self { nodes: Vec::with_capacity(capacity), limit: 0 }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.len() == self.nodes.capacity()
    }

    /// Lets it take `count` more nodes than it has, as far as they fit.
    #[inline]
    pub(super) fn allow(&mut self, count: usize) {
        self.limit = self.nodes.capacity().min(self.len() + count);
    }

    /// Makes it refuse every node, however many are popped.
    #[inline]
    pub(super) fn shut(&mut self) {
        self.limit = 0;
    }

    #[inline(always)]
    pub(super) fn push(&mut self, node: Box<Node<T>>) -> Result<(), Box<Node<T>>> {
        if self.len() >= self.limit {
            return Err(node);
        }
        // SAFETY: the limit is never above the capacity.
        unsafe { hint::assert_unchecked(self.len() < self.nodes.capacity()) };
        self.nodes.push(node);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<Box<Node<T>>> {
        self.nodes.pop()
    }

    /// Moves the nodes in order, and shuts the magazine. They were all returned since the last sweep.
    pub(super) fn empty_onto(&mut self, stack: &mut Stack<T>) {
        self.shut();
        for mut node in self.nodes.drain(..) {
            node.mark_used();
            stack.push(node);
        }
    }
}
