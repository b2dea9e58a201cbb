//! Nodes linked through themselves, as a stack or as a queue. Each is one word.

use std::marker::PhantomData;
use std::ptr::NonNull;
use std::{iter, mem};

use super::node::{Node, NodeBox};
use crate::unwind;

/// Owns its nodes. Each one's `next` is the one below it.
pub(super) struct Stack<T> {
    top: Option<NonNull<Node<T>>>,
    nodes: PhantomData<NodeBox<T>>,
}

/// A ring that owns its nodes. Each one's `next` is the one behind it, and the last one's is the first.
pub(super) struct Queue<T> {
    last: Option<NonNull<Node<T>>>,
    nodes: PhantomData<NodeBox<T>>,
}

// SAFETY: it owns its nodes alone.
unsafe impl<T: Send> Send for Queue<T> {}
// SAFETY: as above.
unsafe impl<T: Send> Send for Stack<T> {}

impl<T> Stack<T> {
    pub(super) fn is_empty(&self) -> bool {
        self.top.is_none()
    }

    #[inline]
    pub(super) fn push(&mut self, mut node: NodeBox<T>) {
        node.next = self.top;
        self.top = Some(node.into_raw());
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<NodeBox<T>> {
        // SAFETY: we own the node, and forget it on the next line.
        let node: NodeBox<T> = unsafe { NodeBox::from_raw(self.top?) };
        self.top = node.next;
        Some(node)
    }

    /// Takes all of `other`, in any order. It is walked only if this has nodes of its own.
    pub(super) fn merge(&mut self, mut other: Self) {
        if self.is_empty() {
            mem::swap(self, &mut other);
        }
        other.drain().for_each(|node| self.push(node));
    }

    /// Empties it, from the top.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = NodeBox<T>> + use<T> {
        let mut all: Self = mem::take(self);
        iter::from_fn(move || all.pop())
    }
}

impl<T> Queue<T> {
    #[inline]
    pub(super) fn push(&mut self, node: NodeBox<T>) {
        let node: NonNull<Node<T>> = node.into_raw();
        // SAFETY: we own the ring, and now the node.
        unsafe {
            (*node.as_ptr()).next = match self.last.replace(node) {
                Some(last) => (*last.as_ptr()).next.replace(node),
                None => Some(node),
            };
        }
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<NodeBox<T>> {
        self.find(1, |_| true)
    }

    /// Takes the first node that `is_wanted`, among the first `most`. Those that are passed over go
    /// to the back, so that one which is never wanted cannot block the rest. If none is found only
    /// half of them do, so that the next node to be pushed splits their run.
    #[inline]
    pub(super) fn find(
        &mut self,
        most: usize,
        mut is_wanted: impl FnMut(&mut Node<T>) -> bool,
    ) -> Option<NodeBox<T>> {
        let last: NonNull<Node<T>> = self.last?;
        let (mut before, mut halfway): (NonNull<Node<T>>, NonNull<Node<T>>) = (last, last);
        for seen in 1..=most {
            // SAFETY: we own the ring, and a node leaves it before it gets a new owner.
            unsafe {
                let mut node: NonNull<Node<T>> = behind(before);
                if is_wanted(node.as_mut()) {
                    if before == node {
                        self.last = None;
                    } else {
                        (*before.as_ptr()).next = (*node.as_ptr()).next;
                        self.last = Some(before);
                    }
                    return Some(NodeBox::from_raw(node));
                }
                before = node;
            }
            if before == last {
                return None;
            } else if seen == most / 2 {
                halfway = before;
            }
        }
        self.last = Some(halfway);
        None
    }

    /// Shows the first `most` nodes to `visit`.
    pub(super) fn visit(&mut self, most: usize, mut visit: impl FnMut(&mut Node<T>)) {
        let last: Option<NonNull<Node<T>>> = self.last;
        self.find(most, |node| (visit(node), false).1);
        self.last = last;
    }

    /// Empties it, from the front.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = NodeBox<T>> + use<T> {
        let mut all: Self = mem::take(self);
        iter::from_fn(move || all.pop())
    }
}

/// # Safety
///
/// `node` must be in a ring that the caller owns.
#[inline]
unsafe fn behind<T>(node: NonNull<Node<T>>) -> NonNull<Node<T>> {
    // SAFETY: every node of a ring has a next one.
    unsafe { (*node.as_ptr()).next.unwrap_unchecked() }
}

impl<T> Default for Stack<T> {
    fn default() -> Self {
        Self { top: None, nodes: PhantomData }
    }
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { last: None, nodes: PhantomData }
    }
}

impl<T> Drop for Stack<T> {
    fn drop(&mut self) {
        unwind::destroy_each(iter::from_fn(|| self.pop()), drop);
    }
}

impl<T> Drop for Queue<T> {
    fn drop(&mut self) {
        unwind::destroy_each(iter::from_fn(|| self.pop()), drop);
    }
}
