//! A stack of entries. It is linked through the nodes, so it never allocates.
//!
//! A link that is overwritten is always `None`. It is forgotten, since assigning would still call
//! its destructor.

use std::{iter, mem};

use super::node::Node;
use super::usage::Usage;
use crate::unwind;

pub(super) struct Stack<T> {
    top: Option<Box<Node<T>>>,
}

impl<T> Stack<T> {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.top.is_none()
    }

    #[inline]
    pub(super) fn push(&mut self, mut node: Box<Node<T>>) {
        node.link(self.top.take());
        mem::forget(self.top.replace(node));
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<Box<Node<T>>> {
        self.pop_if(|_| true)
    }

    #[inline]
    pub(super) fn pop_if(
        &mut self,
        wanted: impl FnOnce(&mut Node<T>) -> bool,
    ) -> Option<Box<Node<T>>> {
        let mut node: Box<Node<T>> = self.top.take_if(|top| wanted(top))?;
        mem::forget(mem::replace(&mut self.top, node.next_mut().take()));
        Some(node)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Node<T>> {
        iter::successors(self.top.as_deref(), |node| node.next())
    }

    /// Moves all of `other` on top of this stack, upside down.
    pub(super) fn pour_from(&mut self, other: &mut Self) {
        while let Some(node) = other.pop() {
            self.push(node);
        }
    }

    /// Moves the nodes that are `wanted` to `into`, and returns what they occupy.
    pub(super) fn extract(
        &mut self,
        into: &mut Self,
        mut wanted: impl FnMut(&mut Node<T>) -> bool,
    ) -> Usage {
        let mut extracted = Usage::ZERO;
        let mut link: &mut Option<Box<Node<T>>> = &mut self.top;
        loop {
            if let Some(mut node) = link.take_if(|node| wanted(node)) {
                *link = node.next_mut().take();
                extracted += node.usage();
                into.push(node);
            } else if let Some(node) = link {
                link = node.next_mut();
            } else {
                return extracted;
            }
        }
    }
}

impl<T> Default for Stack<T> {
    fn default() -> Self {
        Self { top: None }
    }
}

impl<T> Drop for Stack<T> {
    #[inline]
    fn drop(&mut self) {
        if !self.is_empty() {
            unwind::destroy_each(iter::from_fn(|| self.pop()), drop);
        }
    }
}
