//! The store's one container: a ring of nodes, which is a stack and a queue in one word.

use std::marker::PhantomData;
use std::ptr::NonNull;
use std::{iter, mem};

use super::node::{Node, NodeBox};
use crate::unwind;

/// Owns its nodes. Each one's `next` is the one behind it, and the last one's is the first.
pub(super) struct List<T> {
    last: Option<NonNull<Node<T>>>,
    nodes: PhantomData<NodeBox<T>>,
}

// SAFETY: it owns its nodes alone.
unsafe impl<T: Send> Send for List<T> {}

impl<T> List<T> {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.last.is_none()
    }

    #[inline]
    pub(super) fn front(&mut self) -> Option<&mut Node<T>> {
        // SAFETY: we own the ring, and are borrowed mutably.
        Some(unsafe { (*self.last?.as_ptr()).next.as_mut() })
    }

    #[inline]
    pub(super) fn push_front(&mut self, node: NodeBox<T>) {
        self.link(node);
    }

    #[inline]
    pub(super) fn push_back(&mut self, node: NodeBox<T>) {
        self.last = Some(self.link(node));
    }

    #[inline]
    pub(super) fn pop_front(&mut self) -> Option<NodeBox<T>> {
        let last: NonNull<Node<T>> = self.last?;
        // SAFETY: we own the ring, and the first node leaves it before it gets a new owner.
        unsafe {
            let first: NonNull<Node<T>> = (*last.as_ptr()).next;
            if first == last {
                self.last = None;
            } else {
                (*last.as_ptr()).next = (*first.as_ptr()).next;
            }
            Some(NodeBox::from_raw(first))
        }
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
        let start: NonNull<Node<T>> = self.last?;
        let mut halfway: NonNull<Node<T>> = start;
        for passed in 1..=most {
            if is_wanted(self.front()?) {
                return self.pop_front();
            }
            // SAFETY: we own the ring.
            let first: NonNull<Node<T>> = unsafe { (*self.last?.as_ptr()).next };
            self.last = Some(first);
            if first == start {
                return None;
            } else if passed == most / 2 {
                halfway = first;
            }
        }
        self.last = Some(halfway);
        None
    }

    /// Puts all of `front` before this list's own nodes.
    pub(super) fn prepend(&mut self, mut front: Self) {
        match (self.last, front.last.take()) {
            // SAFETY: we own both rings, which are apart. Swapping these links joins them.
            (Some(ours), Some(theirs)) => unsafe {
                mem::swap(&mut (*ours.as_ptr()).next, &mut (*theirs.as_ptr()).next);
            },
            (ours, theirs) => self.last = ours.or(theirs),
        }
    }

    /// Shows the first `most` nodes to `visit`.
    pub(super) fn visit(&mut self, most: usize, mut visit: impl FnMut(&mut Node<T>)) {
        let Some(last) = self.last else { return };
        let mut node: NonNull<Node<T>> = last;
        for _ in 0..most {
            // SAFETY: we own the ring, and are borrowed mutably.
            unsafe {
                node = (*node.as_ptr()).next;
                visit(node.as_mut());
            }
            if node == last {
                break;
            }
        }
    }

    /// Empties the list, from the front.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = NodeBox<T>> + use<T> {
        let mut all: Self = mem::take(self);
        iter::from_fn(move || all.pop_front())
    }

    /// Puts `node` between the last and the first.
    #[inline]
    fn link(&mut self, node: NodeBox<T>) -> NonNull<Node<T>> {
        let node: NonNull<Node<T>> = node.into_raw();
        // SAFETY: we own the ring, and now the node.
        unsafe {
            (*node.as_ptr()).next = match self.last {
                Some(last) => mem::replace(&mut (*last.as_ptr()).next, node),
                None => *self.last.insert(node),
            };
        }
        node
    }
}

impl<T> Default for List<T> {
    #[inline]
    fn default() -> Self {
        Self { last: None, nodes: PhantomData }
    }
}

impl<T> Drop for List<T> {
    #[inline]
    fn drop(&mut self) {
        if !self.is_empty() {
            unwind::destroy_each(self.drain(), drop);
        }
    }
}
