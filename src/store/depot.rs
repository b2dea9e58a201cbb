//! Carries entries from threads that mostly return to threads that mostly get, which would
//! otherwise have to keep interrupting them.
//!
//! Entries travel in *magazines*. Linking one into a stack would pull it into the returning core's
//! cache, and the next get would pull it back. In a magazine it is not touched on the way.

use super::node::Node;
use super::stack::Stack;
use super::usage::{AtomicUsage, Usage};
use crate::sync::GatedQueue;

/// An array of entries, with the lease that covers them. It never grows.
pub(super) struct Magazine<T> {
    #[allow(clippy::vec_box, reason = "a node keeps its box for life")]
    nodes: Vec<Box<Node<T>>>,
    usage: Usage,
}

impl<T> Magazine<T> {
    fn new(capacity: usize) -> Self {
        Self { nodes: Vec::with_capacity(capacity), usage: Usage::ZERO }
    }

    #[inline]
    pub(super) fn usage(&self) -> Usage {
        self.usage
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.nodes.len() == self.nodes.capacity()
    }

    /// It must not be full.
    #[inline]
    pub(super) fn push(&mut self, node: Box<Node<T>>, usage: Usage) {
        self.nodes.push(node);
        self.usage += usage;
    }

    pub(super) fn empty_onto(&mut self, stack: &mut Stack<T>) {
        self.usage = Usage::ZERO;
        for mut node in self.nodes.drain(..) {
            node.mark_used();
            stack.push(node);
        }
    }
}

/// Each queue has a slot for every magazine there is.
pub(super) struct Depot<T> {
    full: GatedQueue<Magazine<T>, AtomicUsage>,
    empty: GatedQueue<Magazine<T>>,
    magazines: usize,
}

impl<T> Depot<T> {
    pub(super) fn new(magazines: usize, capacity: usize) -> Self {
        let empty: GatedQueue<Magazine<T>> = GatedQueue::new(magazines as u16);
        (0..magazines).for_each(|_| _ = empty.push_with(|| Magazine::new(capacity)));
        Self { full: GatedQueue::new(magazines as u16), empty, magazines }
    }

    pub(super) fn magazines(&self) -> usize {
        self.magazines
    }

    pub(super) fn idle(&self) -> Usage {
        self.full.beside_gates().get()
    }

    /// Swaps a full magazine or none for an empty one, as far as the queues allow. Returns what
    /// the full one occupied, if it was taken.
    pub(super) fn swap_for_empty(&self, held: &mut Option<Magazine<T>>) -> Usage {
        let mut taken = Usage::ZERO;
        if held.is_some() {
            self.full.push_with(|| {
                let full: Magazine<T> = held.take().expect("one is held");
                taken = full.usage();
                self.full.beside_gates().add(taken);
                full
            });
        }
        if held.is_none() {
            *held = self.empty.pop();
        }
        taken
    }

    /// Takes back an empty magazine, unless a paused thread is in the way.
    pub(super) fn put_empty(&self, held: &mut Option<Magazine<T>>) {
        if held.is_some() {
            self.empty.push_with(|| held.take().expect("one is held"));
        }
    }

    pub(super) fn pop_full(&self) -> Option<Magazine<T>> {
        self.full.pop().inspect(|magazine| self.full.beside_gates().sub(magazine.usage()))
    }
}
