//! An item in its box, which is the same box whether it is idle or in use.

use std::mem::{self, ManuallyDrop};
use std::ops::{Deref, DerefMut};

use super::stack::Link;
use super::{Event, Policy, Room, Shard, Store};
use crate::sync::Arc;

/// Aligned so that entries used by different threads never share a cache line.
#[repr(align(64))]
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
}

impl<P: Policy> Drop for Node<P> {
    fn drop(&mut self) {
        if let Some(item) = self.item.take() {
            self.store.policy.destroy(item);
        }
    }
}

/// An item that is out of the store. Its node's `item` is always `Some`, and its link is to
/// the item's shelf.
///
/// Dropping one destroys the item uncounted, so end it with one of its methods.
pub(crate) struct Entry<P: Policy>(Box<Node<P>>);

impl<P: Policy> Entry<P> {
    /// Boxes an item that is new to `store`. `arrival` says where it came from.
    #[inline(always)]
    pub(crate) fn new(store: &Arc<Store<P>>, item: P::Item, bytes: usize, arrival: Event) -> Self {
        store.record(P::shelf(&item), arrival);
        let mut node: Box<Node<P>> = store.take_box().unwrap_or_else(|| Node::empty(store));
        // The box is empty, and assigning would inline a destructor.
        mem::forget(node.item.replace(item));
        node.room = Room::new(1, bytes);
        Self::checked(node)
    }

    #[inline]
    pub(super) fn checked(node: Box<Node<P>>) -> Self {
        assert!(node.item.is_some(), "only the box shelf has empty boxes");
        let mut entry: Self = Self(node);
        entry.find_shelf();
        entry
    }

    /// # Safety
    ///
    /// `node` must hold an item, and `shards` be one whole shelf of its store's items.
    #[inline(always)]
    pub(super) unsafe fn from_node(mut node: Box<Node<P>>, shards: &[Shard<P>]) -> Self {
        node.next = Link::to_shelf(shards);
        Self(node)
    }

    /// Must follow any change to what [`Policy::shelf`] says of the item.
    #[inline]
    pub(crate) fn find_shelf(&mut self) {
        let shards: &[Shard<P>] = self.0.store.item_shards(P::shelf(self));
        assert!(!shards.is_empty(), "an item belongs on a shelf of items");
        self.0.next = Link::to_shelf(shards);
    }

    /// The shards of the item's shelf.
    ///
    /// # Safety
    ///
    /// As for [`Node::store_unbound`].
    #[inline(always)]
    pub(super) unsafe fn shelf_unbound<'a>(&self) -> &'a [Shard<P>] {
        // SAFETY: an entry's link is to a whole shelf, which lives as long as the store.
        unsafe { self.0.next.shelf(self.0.store.rows) }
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

/// An entry that goes back to its store when dropped. Every guard is one of these.
pub(crate) struct Loan<P: Policy>(ManuallyDrop<Entry<P>>);

impl<P: Policy> Loan<P> {
    #[inline]
    pub(crate) fn new(entry: Entry<P>) -> Self {
        Self(ManuallyDrop::new(entry))
    }

    #[inline]
    pub(crate) fn into_entry(self) -> Entry<P> {
        let mut this: ManuallyDrop<Self> = ManuallyDrop::new(self);
        // SAFETY: `this` is never dropped or used again.
        unsafe { ManuallyDrop::take(&mut this.0) }
    }
}

impl<P: Policy> Drop for Loan<P> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the field is never used again.
        P::recycle(unsafe { ManuallyDrop::take(&mut self.0) });
    }
}

impl<P: Policy> Deref for Loan<P> {
    type Target = Entry<P>;

    #[inline]
    fn deref(&self) -> &Entry<P> {
        &self.0
    }
}

impl<P: Policy> DerefMut for Loan<P> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Entry<P> {
        &mut self.0
    }
}
