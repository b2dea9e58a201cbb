//! A queue of wakers, from which a waiter can leave at any place in constant time.
//!
//! It is a doubly linked list whose nodes live in a `Vec`, so waiting allocates only when the queue
//! is longer than before. A waiter that is *resolved* is unlinked and woken, but keeps its node
//! until it has come back for its outcome.

use std::task::Waker;

/// How many nodes are kept once a crowd has gone.
const KEPT_NODES: usize = 256;

/// The index of a waiter's node. It is valid from [`Queue::push`] until [`Queue::remove`].
pub(super) type Place = usize;

pub(super) struct Queue<T> {
    nodes: Vec<Node<T>>,
    vacant: Vec<Place>,
    oldest: Option<Place>,
    newest: Option<Place>,
    len: usize,
}

struct Node<T> {
    /// How many permits the waiter asked for.
    permits: usize,
    /// `Some` for as long as the node is linked.
    waker: Option<Waker>,
    /// `Some` once the waiter is resolved.
    outcome: Option<T>,
    older: Option<Place>,
    newer: Option<Place>,
}

impl<T> Queue<T> {
    pub(super) fn new() -> Self {
        Self { nodes: Vec::new(), vacant: Vec::new(), oldest: None, newest: None, len: 0 }
    }

    /// How many waiters are not yet resolved.
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn oldest(&self) -> Option<Place> {
        self.oldest
    }

    pub(super) fn newest(&self) -> Option<Place> {
        self.newest
    }

    /// The waiter that joined after the one at `place`.
    pub(super) fn behind(&self, place: Place) -> Option<Place> {
        self.nodes[place].newer
    }

    pub(super) fn permits(&self, place: Place) -> usize {
        self.nodes[place].permits
    }

    /// `None` once the waiter is resolved.
    pub(super) fn waker(&mut self, place: Place) -> Option<&mut Waker> {
        self.nodes[place].waker.as_mut()
    }

    #[inline]
    pub(super) fn push(&mut self, permits: usize, waker: Waker) -> Place {
        let place: Place = self.vacant.pop().unwrap_or(self.nodes.len());
        let older: Option<Place> = self.newest.replace(place);
        let node = Node { permits, waker: Some(waker), outcome: None, older, newer: None };
        match self.nodes.get_mut(place) {
            Some(vacant) => *vacant = node,
            None => self.nodes.push(node),
        }
        match older {
            Some(older) => self.nodes[older].newer = Some(place),
            None => self.oldest = Some(place),
        }
        self.len += 1;
        place
    }

    /// Ends a waiter's wait with `outcome`, and returns the waker with which to tell it.
    #[inline]
    pub(super) fn resolve(&mut self, place: Place, outcome: T) -> Waker {
        self.nodes[place].outcome = Some(outcome);
        self.unlink(place)
    }

    /// Frees a waiter's node. Returns its outcome if it was resolved, and otherwise its waker.
    #[inline]
    pub(super) fn remove(&mut self, place: Place) -> Result<T, Waker> {
        let contents: Result<T, Waker> =
            self.nodes[place].outcome.take().ok_or_else(|| self.unlink(place));
        self.vacant.push(place);
        if self.vacant.len() == self.nodes.len() && self.nodes.len() > KEPT_NODES {
            self.nodes.clear();
            self.nodes.shrink_to(KEPT_NODES);
            self.vacant.clear();
            self.vacant.shrink_to(KEPT_NODES);
        }
        contents
    }

    #[inline]
    fn unlink(&mut self, place: Place) -> Waker {
        let Node { older, newer, .. } = self.nodes[place];
        match older {
            Some(older) => self.nodes[older].newer = newer,
            None => self.oldest = newer,
        }
        match newer {
            Some(newer) => self.nodes[newer].older = older,
            None => self.newest = older,
        }
        self.len -= 1;
        self.nodes[place].waker.take().expect("a linked node has a waker")
    }
}
