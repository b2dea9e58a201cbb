//! Entries that are idle, and count against the bounds, but are still shared with a reader.
//!
//! Nothing says when a reader is done, so they are polled. Readers mostly finish in order, which
//! makes the oldest the one to look at. If that fails they are all searched, and any that a newer
//! one has overtaken is set aside. The polls that a search wastes are a debt, which later calls pay
//! off before the next search, so the cost of a call stays flat however many are parked.

use super::node::Node;
use super::stack::Stack;
use super::usage::Usage;

/// A value that can be parked.
pub(crate) trait Park: Sized {
    /// Whether the readers are done. Runs inside a shard.
    fn unpark(node: &mut Node<Self>) -> bool;
}

pub(super) struct Parked<T> {
    /// With `newest`, a queue. It is empty only if that is too.
    oldest: Stack<T>,
    newest: Stack<T>,
    overtaken: Stack<T>,
    debt: usize,
}

impl<T: Park> Parked<T> {
    #[inline]
    pub(super) fn push(&mut self, node: Box<Node<T>>) {
        if self.oldest.is_empty() { self.oldest.push(node) } else { self.newest.push(node) }
    }

    /// Removes the front of the queue, if its readers are done.
    #[inline]
    pub(super) fn pop_ready(&mut self) -> Option<Box<Node<T>>> {
        self.pop_oldest_if(T::unpark)
    }

    /// Removes the entry that is least likely to come back.
    pub(super) fn pop_stalest(&mut self) -> Option<Box<Node<T>>> {
        self.overtaken.pop().or_else(|| self.pop_oldest_if(|_| true))
    }

    /// Moves entries whose readers are done to `ready`, and returns what they occupy. The call
    /// pays for `polls` of a search.
    pub(super) fn reclaim(&mut self, ready: &mut Stack<T>, polls: usize) -> Usage {
        let mut reclaimed = Usage::ZERO;
        while let Some(node) = self.pop_ready() {
            reclaimed += node.usage();
            ready.push(node);
        }
        self.debt = self.debt.saturating_sub(polls);
        if reclaimed == Usage::ZERO && self.debt == 0 { self.search(ready) } else { reclaimed }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Node<T>> {
        [&self.overtaken, &self.newest, &self.oldest].into_iter().flat_map(Stack::iter)
    }

    /// As [`Stack::extract`].
    pub(super) fn extract(
        &mut self,
        into: &mut Stack<T>,
        mut wanted: impl FnMut(&mut Node<T>) -> bool,
    ) -> Usage {
        let stacks: [&mut Stack<T>; 3] = [&mut self.overtaken, &mut self.oldest, &mut self.newest];
        let extracted: Usage = stacks.into_iter().map(|from| from.extract(into, &mut wanted)).sum();
        self.advance_queue();
        extracted
    }

    fn search(&mut self, ready: &mut Stack<T>) -> Usage {
        let mut wasted: usize = 0;
        let mut poll = |node: &mut Node<T>| {
            let is_ready: bool = T::unpark(node);
            wasted += usize::from(!is_ready);
            is_ready
        };
        let mut reclaimed: Usage = self.overtaken.extract(ready, &mut poll);
        let mut passed: Stack<T> = Stack::default();
        while let Some(mut node) = self.pop_oldest_if(|_| true) {
            if poll(&mut node) {
                reclaimed += node.usage();
                ready.push(node);
                self.overtaken.pour_from(&mut passed);
            } else {
                passed.push(node);
            }
        }
        self.oldest.pour_from(&mut passed);
        self.debt = wasted;
        reclaimed
    }

    #[inline(always)]
    fn pop_oldest_if(&mut self, wanted: impl FnOnce(&mut Node<T>) -> bool) -> Option<Box<Node<T>>> {
        let node: Box<Node<T>> = self.oldest.pop_if(wanted)?;
        self.advance_queue();
        Some(node)
    }

    #[inline]
    fn advance_queue(&mut self) {
        if self.oldest.is_empty() {
            self.oldest.pour_from(&mut self.newest);
        }
    }
}

impl<T> Default for Parked<T> {
    fn default() -> Self {
        let (oldest, newest, overtaken): (Stack<T>, Stack<T>, Stack<T>) = Default::default();
        Self { oldest, newest, overtaken, debt: 0 }
    }
}
