//! Nodes linked through themselves, as a stack or as a queue. Each is one word.

use std::marker::PhantomData;
use std::ptr::NonNull;
use std::{iter, mem};

use super::node::{Node, NodeBox};
use crate::sync::count_step;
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
        count_step();
        Some(node)
    }

    /// Takes all of `other`, in any order. It is walked only if this has nodes of its own.
    pub(super) fn merge(&mut self, mut other: Self) {
        if self.top.is_none() {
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
    pub(super) fn is_empty(&self) -> bool {
        self.last.is_none()
    }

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

    pub(super) fn pop(&mut self) -> Option<NodeBox<T>> {
        self.pop_if(|_| true)
    }

    /// Takes the first node, if it `is_wanted`.
    #[inline(always)]
    pub(super) fn pop_if(
        &mut self,
        is_wanted: impl FnOnce(&mut Node<T>) -> bool,
    ) -> Option<NodeBox<T>> {
        let last: NonNull<Node<T>> = self.last?;
        // SAFETY: we own the ring, and the node leaves it before it gets a new owner.
        unsafe {
            let mut first: NonNull<Node<T>> = behind(last);
            if !is_wanted(first.as_mut()) {
                return None;
            } else if first == last {
                self.last = None;
            } else {
                (*last.as_ptr()).next = (*first.as_ptr()).next;
            }
            Some(NodeBox::from_raw(first))
        }
    }

    /// The place of the first node that `is_wanted`. Each node that it passes takes one of `steps`,
    /// and it stops when they run out.
    #[inline]
    pub(super) fn position(
        &mut self,
        steps: &mut usize,
        mut is_wanted: impl FnMut(&mut Node<T>) -> bool,
    ) -> Option<usize> {
        let last: NonNull<Node<T>> = self.last?;
        let mut node: NonNull<Node<T>> = last;
        for at in 0..*steps {
            // SAFETY: we own the ring, and are borrowed mutably.
            if unsafe {
                node = behind(node);
                is_wanted(node.as_mut())
            } {
                return Some(at);
            }
            *steps -= 1;
            if node == last {
                break;
            }
        }
        None
    }

    /// Moves so many nodes from the front to the back.
    pub(super) fn rotate(&mut self, count: usize) {
        // SAFETY: we own the ring.
        self.last = self.last.map(|last| (0..count).fold(last, |node, _| unsafe { behind(node) }));
    }

    /// Moves all of `other` to the back, in constant time.
    pub(super) fn append(&mut self, other: &mut Self) {
        let Some(new_last) = other.last.take() else { return };
        if let Some(old_last) = self.last.replace(new_last) {
            // SAFETY: we own both rings, which share no node. Each last node points to the first of
            // its ring, so exchanging those pointers makes one ring.
            unsafe { mem::swap(&mut (*old_last.as_ptr()).next, &mut (*new_last.as_ptr()).next) };
        }
    }

    /// Moves all of `other` to the front, in constant time.
    pub(super) fn prepend(&mut self, other: &mut Self) {
        mem::swap(self, other);
        self.append(other);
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
    count_step();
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
