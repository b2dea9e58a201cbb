//! A count under a biased lock. It is in a loom cell, so two threads inside at once, or one that
//! cannot see the last one's write, fail the model.

use std::ops::Deref;
use std::rc::Rc;

use loom::cell::Cell;

use crate::sync::{BiasedLock, Entered};

pub(crate) struct Counter {
    lock: BiasedLock,
    entries: Cell<usize>,
}

impl Counter {
    pub fn new() -> Rc<Self> {
        Rc::new(Self { lock: BiasedLock::new(true), entries: Cell::new(0) })
    }

    /// Counts the entry, and leaves.
    pub fn count(&self, _inside: Entered<'_>) {
        self.entries.set(self.entries.get() + 1);
    }

    pub fn entries(&self, _inside: Entered<'_>) -> usize {
        self.entries.get()
    }
}

impl Deref for Counter {
    type Target = BiasedLock;

    fn deref(&self) -> &BiasedLock {
        &self.lock
    }
}
