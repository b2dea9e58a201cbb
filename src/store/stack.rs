//! Lists of nodes, linked through the nodes themselves so that they never allocate.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::{mem, thread};

use super::{Node, Policy, Room};

/// Owns the node that it points to, as a `Box` would. Unlike a box, it need not be emptied when
/// the node is taken, which saves two stores.
pub(super) struct Link<P: Policy>(Option<NonNull<Node<P>>>);

// SAFETY: a link is an owning pointer, so this is the rule for `Box<Node<P>>`, spelt out.
unsafe impl<P: Policy<Item: Send> + Send + Sync> Send for Link<P> {}
// SAFETY: a shared link gives access to nothing.
unsafe impl<P: Policy> Sync for Link<P> {}

impl<P: Policy> UnwindSafe for Link<P> {}

impl<P: Policy> Link<P> {
    pub(super) const NONE: Self = Self(None);
}

/// Only the links that can be reached from `top` own anything.
pub(super) struct Stack<P: Policy> {
    top: Link<P>,
}

impl<P: Policy> Stack<P> {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.top.0.is_none()
    }

    #[inline]
    pub(super) fn top_mut(&mut self) -> Option<&mut Node<P>> {
        // SAFETY: the stack owns its top node, and is borrowed mutably.
        self.top.0.map(|mut top| unsafe { top.as_mut() })
    }

    #[inline(always)]
    pub(super) fn push(&mut self, mut node: Box<Node<P>>) {
        node.next = Link(self.top.0);
        self.top = Link(Some(NonNull::from(Box::leak(node))));
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<Box<Node<P>>> {
        // SAFETY: `push` leaked this box, and the next line ends the stack's ownership of it.
        let node: Box<Node<P>> = unsafe { Box::from_raw(self.top.0?.as_ptr()) };
        self.top = Link(node.next.0);
        Some(node)
    }

    /// Moves all of `other` on top of this stack, upside down.
    pub(super) fn pour_from(&mut self, other: &mut Self) {
        while let Some(node) = other.pop() {
            self.push(node);
        }
    }
}

impl<P: Policy> Default for Stack<P> {
    fn default() -> Self {
        Self { top: Link::NONE }
    }
}

impl<P: Policy> Drop for Stack<P> {
    #[inline]
    fn drop(&mut self) {
        if !self.is_empty() {
            drop_all(self);
        }
    }
}

/// Drops every node even if destructors panic, then passes the first panic on.
fn drop_all<P: Policy>(stack: &mut Stack<P>) {
    let mut first_panic: Option<Box<dyn Any + Send>> = None;
    while let Some(node) = stack.pop() {
        if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| drop(node))) {
            first_panic.get_or_insert(payload);
        }
    }
    if let Some(payload) = first_panic.filter(|_| !thread::panicking()) {
        panic::resume_unwind(payload);
    }
}

/// A stack on the move, with the room that it occupies.
pub(super) struct Batch<P: Policy> {
    pub(super) stack: Stack<P>,
    pub(super) room: Room,
}

impl<P: Policy> Batch<P> {
    pub(super) fn push(&mut self, node: Box<Node<P>>) {
        self.room += node.room;
        self.stack.push(node);
    }

    pub(super) fn append(&mut self, mut other: Self) {
        self.room = self.room.saturating_add(other.room);
        self.stack.pour_from(&mut other.stack);
    }

    /// Removes up to `count` nodes from the bottom, where the longest unused lie.
    pub(super) fn split_bottom(&mut self, count: usize) -> Self {
        let mut above: Self = Self::default();
        for _ in count..self.room.slots() {
            above.push(self.stack.pop().expect("a batch's room counts its nodes"));
        }
        let bottom: Self = Self { stack: mem::take(&mut self.stack), room: self.room - above.room };
        self.room = Room::NONE;
        self.append(above);
        bottom
    }
}

impl<P: Policy> Default for Batch<P> {
    fn default() -> Self {
        Self { stack: Stack::default(), room: Room::NONE }
    }
}

/// First in, first out, from two stacks.
pub(super) struct Queue<P: Policy> {
    oldest_on_top: Stack<P>,
    newest_on_top: Stack<P>,
}

impl<P: Policy> Queue<P> {
    #[inline]
    pub(super) fn push(&mut self, node: Box<Node<P>>) {
        self.newest_on_top.push(node);
    }

    /// A stack with the oldest node on top.
    #[inline]
    pub(super) fn front(&mut self) -> &mut Stack<P> {
        if self.oldest_on_top.is_empty() {
            self.oldest_on_top.pour_from(&mut self.newest_on_top);
        }
        &mut self.oldest_on_top
    }

    /// A stack with the newest node on top, unless that has reached [`Self::front`].
    pub(super) fn back(&mut self) -> &mut Stack<P> {
        &mut self.newest_on_top
    }
}

impl<P: Policy> Default for Queue<P> {
    fn default() -> Self {
        Self { oldest_on_top: Stack::default(), newest_on_top: Stack::default() }
    }
}
