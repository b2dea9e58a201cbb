//! An item in its box, which is the same box whether it is idle or in use.

use std::mem;
use std::ops::{Deref, DerefMut};

use super::stack::Link;
use super::{Event, Policy, Room, Store};
use crate::sync::Arc;

/// Aligned so that entries used by different threads never share a cache line.
#[repr(C, align(64))]
pub(super) struct Node<P: Policy> {
    /// `None` in an empty box.
    pub(super) item: Option<P::Item>,
    pub(super) room: Room,
    pub(super) next: Link<P>,
    /// Held here and not by the guard, so that a cycle touches no reference count.
    pub(super) store: Arc<Store<P>>,
}

impl<P: Policy> Node<P> {
    #[cold]
    fn empty(store: &Arc<Store<P>>) -> Box<Self> {
        Box::new(Self { item: None, room: Room::NONE, next: Link::NONE, store: Arc::clone(store) })
    }

    #[inline(always)]
    pub(super) fn is_settled(&self) -> bool {
        self.item.as_ref().is_none_or(|item| self.store.policy.is_settled(item))
    }
}

impl<P: Policy> Drop for Node<P> {
    fn drop(&mut self) {
        if let Some(item) = self.item.take() {
            self.store.policy.destroy(item);
        }
    }
}

/// An item that is out of the store. Its node's `item` is always `Some`.
///
/// Dropping one destroys the item uncounted, so end it with one of its methods.
pub(crate) struct Entry<P: Policy>(Box<Node<P>>);

impl<P: Policy> Entry<P> {
    /// Boxes an item that is new to `store`. `arrival` says where it came from.
    #[inline(always)]
    pub(crate) fn new(store: &Arc<Store<P>>, item: P::Item, bytes: usize, arrival: Event) -> Self {
        Self::new_with(store, arrival, || (item, bytes))
    }

    /// As [`Self::new`], but the box comes first. Many allocators then put it on the same page as
    /// the start of a buffer, which saves a TLB miss at each get.
    #[inline(always)]
    pub(crate) fn new_with(
        store: &Arc<Store<P>>,
        arrival: Event,
        make: impl FnOnce() -> (P::Item, usize),
    ) -> Self {
        let mut node: Box<Node<P>> = store.take_box().unwrap_or_else(|| Node::empty(store));
        let (item, bytes): (P::Item, usize) = make();
        store.record(P::shelf(&item), arrival);
        // The box is empty, and assigning would inline a destructor.
        mem::forget(node.item.replace(item));
        node.room = Room::new(1, bytes);
        Self(node)
    }

    /// # Safety
    ///
    /// `node` must hold an item.
    #[inline(always)]
    pub(super) unsafe fn from_node(node: Box<Node<P>>) -> Self {
        Self(node)
    }

    #[inline]
    pub(super) fn node(&self) -> &Node<P> {
        &self.0
    }

    #[inline]
    pub(super) fn into_node(self) -> Box<Node<P>> {
        self.0
    }

    #[inline]
    pub(crate) fn policy(&self) -> &P {
        &self.0.store.policy
    }

    /// The item, with the policy that it is under.
    #[inline]
    pub(crate) fn parts(&mut self) -> (&mut P::Item, &P) {
        let node: &mut Node<P> = &mut self.0;
        // SAFETY: an entry's node holds an item.
        (unsafe { node.item.as_mut().unwrap_unchecked() }, &node.store.policy)
    }

    /// What the item counts for against the byte bound.
    #[inline]
    pub(crate) fn bytes(&self) -> usize {
        self.0.room.bytes()
    }

    pub(crate) fn set_bytes(&mut self, bytes: usize) {
        self.0.room = Room::new(1, bytes);
    }

    /// Counts `event` on the item's shelf.
    #[inline]
    pub(crate) fn record(&self, event: Event) {
        self.0.store.record(P::shelf(self), event);
    }

    /// Takes the item out of the pool for good.
    #[inline]
    pub(crate) fn detach(self, reason: Event) -> P::Item {
        let (item, empty): (P::Item, Box<Node<P>>) = self.unbox(reason);
        Store::keep_box(empty);
        item
    }

    /// Destroys the item.
    #[inline(never)]
    pub(crate) fn discard(self, reason: Event) {
        let (item, empty): (P::Item, Box<Node<P>>) = self.unbox(reason);
        empty.store.policy.destroy(item);
        Store::keep_box(empty);
    }

    #[inline(always)]
    fn unbox(mut self, reason: Event) -> (P::Item, Box<Node<P>>) {
        self.record(reason);
        let item: P::Item = self.0.item.take().expect("an entry holds an item");
        self.0.room = Room::new(1, 0);
        (item, self.0)
    }
}

impl<P: Policy> Deref for Entry<P> {
    type Target = P::Item;

    #[inline]
    fn deref(&self) -> &P::Item {
        // SAFETY: an entry's node holds an item.
        unsafe { self.0.item.as_ref().unwrap_unchecked() }
    }
}

impl<P: Policy> DerefMut for Entry<P> {
    #[inline]
    fn deref_mut(&mut self) -> &mut P::Item {
        self.parts().0
    }
}
