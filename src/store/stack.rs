//! Lists of nodes, linked through the nodes themselves so that they never allocate.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::{mem, thread};

use super::{Node, Policy, Room};

pub(super) struct Stack<P: Policy> {
    top: Option<Box<Node<P>>>,
}

impl<P: Policy> Stack<P> {
    pub(super) fn is_empty(&self) -> bool {
        self.top.is_none()
    }

    pub(super) fn top_mut(&mut self) -> Option<&mut Node<P>> {
        self.top.as_deref_mut()
    }

    #[inline]
    pub(super) fn push(&mut self, mut node: Box<Node<P>>) {
        // Both values replaced are `None`. Assigning would inline a destructor for each.
        mem::forget(mem::replace(&mut node.next, self.top.take()));
        mem::forget(self.top.replace(node));
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<Box<Node<P>>> {
        let mut node: Box<Node<P>> = self.top.take()?;
        let next: Option<Box<Node<P>>> = node.next.take();
        mem::forget(mem::replace(&mut self.top, next));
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
        Self { top: None }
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
        let mut above: Room = Room::NONE;
        let mut link: &mut Option<Box<Node<P>>> = &mut self.stack.top;
        for _ in count..self.room.slots() {
            let node: &mut Node<P> = link.as_mut().expect("a batch's room counts its nodes");
            above += node.room;
            link = &mut node.next;
        }
        Self {
            stack: Stack { top: link.take() },
            room: mem::replace(&mut self.room, above) - above,
        }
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

    /// Sends the oldest node to the back.
    pub(super) fn rotate(&mut self) {
        if let Some(node) = self.front().pop() {
            self.push(node);
        }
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
