//! An array of standard entries: the top of a shard, and what travels through the depot.
//!
//! Its length is all the accounting that it needs. And an entry is neither read nor written on its
//! way through, so one that crosses threads stays out of the returning core's cache.

use std::mem;

use super::node::Node;
use crate::sync::{AtomicUsize, Ordering};

/// It never grows.
pub(super) type Magazine<T> = Vec<Box<Node<T>>>;

/// The storage of a shard's magazine. Its length is kept apart, where other threads can read it.
pub(super) struct Slots<T> {
    /// Always empty: the nodes are in its spare capacity. None is left by the time that this is
    /// dropped, since each would keep the store alive.
    memory: Magazine<T>,
    /// It takes no more nodes than this, which is never above the capacity.
    limit: usize,
}

impl<T> Slots<T> {
    pub(super) fn new(capacity: usize) -> Self {
        Self { memory: Magazine::with_capacity(capacity), limit: 0 }
    }
}

/// A shard's magazine: its slots, and how many of them hold a node.
pub(super) struct Loaded<'a, T> {
    slots: &'a mut Slots<T>,
    len: &'a AtomicUsize,
}

impl<'a, T> Loaded<'a, T> {
    /// # Safety
    ///
    /// `len` must have started at zero, and be written only by a `Loaded` of these same slots.
    #[inline(always)]
    pub(super) unsafe fn new(slots: &'a mut Slots<T>, len: &'a AtomicUsize) -> Self {
        Self { slots, len }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        // The borrow of the slots orders this after the last write.
        self.len.load(Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.len() == self.slots.memory.capacity()
    }

    /// Lets it take `count` more nodes than it has, as far as they fit.
    #[inline]
    pub(super) fn allow(&mut self, count: usize) {
        self.slots.limit = self.slots.memory.capacity().min(self.len() + count);
    }

    /// Makes it refuse every node, however many are popped.
    #[inline]
    pub(super) fn shut(&mut self) {
        self.slots.limit = 0;
    }

    /// Pushes the node if the limit allows, and if `agrees` does when it is told the length.
    #[inline(always)]
    pub(super) fn push_if(
        &mut self,
        node: Box<Node<T>>,
        agrees: impl FnOnce(usize) -> bool,
    ) -> Result<(), Box<Node<T>>> {
        let len: usize = self.len();
        if len >= self.slots.limit || !agrees(len) {
            return Err(node);
        }
        // SAFETY: the limit is never above the capacity.
        unsafe { self.slots.memory.as_mut_ptr().add(len).write(node) };
        self.len.store(len + 1, Ordering::Relaxed);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<Box<Node<T>>> {
        let top: usize = self.len().checked_sub(1)?;
        self.len.store(top, Ordering::Relaxed);
        // SAFETY: the slot held a node, and has just ceased to count.
        Some(unsafe { self.slots.memory.as_ptr().add(top).read() })
    }

    /// Lends the magazine to `work`, which may change or replace it, and leaves it shut.
    pub(super) fn unloaded<R>(&mut self, work: impl FnOnce(&mut Magazine<T>) -> R) -> R {
        let mut magazine: Magazine<T> = mem::take(&mut self.slots.memory);
        // SAFETY: so many slots hold a node, and they cease to count here.
        unsafe { magazine.set_len(self.len()) };
        self.len.store(0, Ordering::Relaxed);
        self.shut();
        let result: R = work(&mut magazine);
        self.len.store(magazine.len(), Ordering::Relaxed);
        // SAFETY: a shorter length is always valid. The nodes count in `len` again.
        unsafe { magazine.set_len(0) };
        self.slots.memory = magazine;
        result
    }
}
