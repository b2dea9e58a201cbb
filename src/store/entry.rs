//! An item that is out of the store, and the ways in which that can end.
//!
//! Once an entry is in a shard and the shard is left, another thread may take it, drop it and so
//! free the store. Each function here therefore leaves its shard last of all, and never from inside
//! a call that borrows the store, which would promise that the store outlives that call.

use std::mem;
use std::ops::{Deref, DerefMut};

use super::class::{Class, Member, Search};
use super::counters::Event;
use super::depot::Depot;
use super::node::Node;
use super::origin::Origin;
use super::shard::Locked;
use super::store::{Displaces, Policy, Slot, Store};
use super::usage::Usage;
use crate::sync::Arc;

/// Who offers an entry to the store.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Return {
    /// A user.
    Ordinary,
    /// A user for whom a busy store must not pass for a full one, and who may wait.
    #[cfg(feature = "limit")]
    Exact,
    /// The pool itself. It is not counted as kept or discarded, and evicts nothing.
    Internal,
}

/// Its node's `item` is always `Some`. Dropping one destroys the item uncounted, so end it with
/// one of its methods.
pub(crate) struct Entry<P: Policy>(Box<Node<Slot<P>>>);

impl<P: Policy> Entry<P> {
    /// Boxes an item that is new to `store`, and that `make` gives with its size. `arrival` says
    /// where it came from.
    #[inline]
    pub(crate) fn new(
        store: &Arc<Store<P>>,
        class: usize,
        arrival: Event,
        make: impl FnOnce() -> (P::Item, usize),
    ) -> Self {
        store.class(class).prepare_for_entry();
        // Many allocators then put the node on the buffer's first page, which saves a TLB miss.
        let mut node: Box<Node<Slot<P>>> = Store::empty_node(store);
        let (item, size): (P::Item, usize) = make();
        // The node is empty, and assigning would inline a destructor.
        mem::forget(node.value_mut().item.replace(item));
        let mut entry = Self(node);
        entry.describe(class, size);
        store.record(class, arrival);
        entry
    }

    /// An idle entry of `class`, from wherever `search` finds one.
    #[inline]
    pub(crate) fn take(store: &Store<P>, class: usize, search: Search) -> Option<Self> {
        store.take(class, search).map(Self)
    }

    /// The fast path of a get: a standard entry from this thread's own shard.
    #[inline(always)]
    pub(super) fn take_quickly(class: &Class<Slot<P>>) -> Option<(Self, Origin<Slot<P>>)> {
        let (member, mut own) = class.enter_own()?;
        Some((Self(own.take_quickly()?), Origin::new(member)))
    }

    /// Any entry from this thread's own shard, a parked one included.
    #[cold]
    #[inline(never)]
    pub(super) fn take_own(class: &Class<Slot<P>>) -> Option<(Self, Origin<Slot<P>>)> {
        let (node, member) = class.take_own()?;
        let origin: Origin<Slot<P>> =
            if node.is_standard() { Origin::new(member) } else { Origin::NONE };
        Some((Self(node), origin))
    }

    #[inline]
    pub(crate) fn store(&self) -> &Arc<Store<P>> {
        &self.0.value().store
    }

    #[inline]
    pub(crate) fn policy(&self) -> &P {
        self.store().policy()
    }

    /// The item, with the policy that it is under.
    #[inline]
    pub(crate) fn parts(&mut self) -> (&mut P::Item, &P) {
        let slot: &mut Slot<P> = self.0.value_mut();
        // SAFETY: an entry's node holds an item.
        (unsafe { slot.item.as_mut().unwrap_unchecked() }, slot.store.policy())
    }

    #[inline]
    pub(crate) fn class(&self) -> usize {
        self.0.class()
    }

    /// What the item counts for against the byte bound.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.0.size()
    }

    /// A shard of the entry's class, if it was standard when it was last described or handed out.
    #[inline]
    pub(super) fn origin(&self) -> Origin<Slot<P>> {
        let class: Option<&Class<Slot<P>>> =
            self.0.is_standard().then(|| self.store().class(self.class()));
        class.and_then(Class::home_member).map_or(Origin::NONE, Origin::new)
    }

    /// Records the item's size, and the class that it now belongs to.
    #[inline]
    pub(crate) fn reclassify(&mut self, class: usize, size: usize) {
        if class != self.class() {
            self.store().record(self.class(), Event::Released);
            self.store().record(class, Event::Adopted);
        }
        self.describe(class, size);
    }

    /// The fast path of a standard entry's return. It does not read the entry, which another core
    /// may have cached.
    ///
    /// # Safety
    ///
    /// `member` must be in the entry's store.
    #[inline(always)]
    pub(super) unsafe fn keep_quickly(
        self,
        member: *const Member<Slot<P>>,
        is_shared: bool,
    ) -> Result<(), Self> {
        // SAFETY: the node keeps the store alive while it is ours, or in a shard that we are in.
        let Some(mut own) = unsafe { &*member }.enter_if_own() else { return Err(self) };
        own.keep_quickly(self.0, is_shared).map_err(Self)
    }

    /// The rest of a standard entry's return. It hands back one that is due to be sampled.
    ///
    /// # Safety
    ///
    /// As for [`Self::keep_quickly`].
    #[inline(always)]
    pub(super) unsafe fn keep_elsewhere(
        mut self,
        member: *const Member<Slot<P>>,
        by: Return,
        is_shared: bool,
    ) -> Result<(), Self> {
        // SAFETY: as in `keep_quickly`.
        let class: &Class<Slot<P>> = unsafe { &*member }.class();
        if let Some((_, mut own)) = class.enter_own() {
            let Err(node) = own.keep_quickly(self.0, is_shared) else { return Ok(()) };
            self = Self(node);
        }
        // SAFETY: the caller vouches for this.
        unsafe { self.keep_slowly(class, by, is_shared) }
    }

    /// For a shard that is not biased, or whose magazine is shut or full.
    ///
    /// # Safety
    ///
    /// `class` must be in the entry's store.
    #[cold]
    #[inline(never)]
    unsafe fn keep_slowly(
        self,
        class: *const Class<Slot<P>>,
        by: Return,
        is_shared: bool,
    ) -> Result<(), Self> {
        // SAFETY: as in `keep_quickly`.
        let class: &Class<Slot<P>> = unsafe { &*class };
        let Some(mut own) = class.enter_own_slowly().filter(|own| !own.is_sample_due()) else {
            return Err(self);
        };
        // A shard that `close` could not enter still has its lease.
        if !own.covers(class.unit()) || class.is_closed() {
            drop(own);
            if self.policy().is_oversize(&self, self.size()) {
                return Err(self);
            }
            self.keep(by, is_shared);
            return Ok(());
        }
        own.count_kept();
        if is_shared {
            own.park(self.0, class.unit());
        } else {
            own.put_standard(self.0, class.depot());
        }
        Ok(())
    }

    /// Makes the entry idle, or frees it if there is no room. One that `is_shared`
    /// is not handed out until [`Policy::unpark`] agrees.
    #[inline(never)]
    pub(crate) fn keep(self, by: Return, is_shared: bool) {
        // SAFETY: the node is still ours, or else in a shard that we have not left.
        let store: &Store<P> = unsafe { store_of(&self.0) };
        let usage: Usage = self.0.usage();
        let depot: Option<&Depot<Slot<P>>> = store.class(self.class()).depot();
        let displaces: Displaces = match by {
            Return::Internal => Displaces::Nothing,
            _ if is_shared => Displaces::Smaller,
            _ => Displaces::SmallerOrParked,
        };
        let room: Result<Locked<'_, Slot<P>>, Event> =
            match store.find_room(self.class(), usage, displaces) {
                #[cfg(feature = "limit")]
                Err(Event::Full) if by == Return::Exact => {
                    store.find_room_exactly(self.class(), usage)
                }
                room => room,
            };
        match room {
            Ok(mut shard) => {
                if by != Return::Internal {
                    shard.count_kept();
                } else {
                    store.record(self.class(), Event::Released);
                }
                if is_shared {
                    shard.park(self.0, usage);
                } else if self.0.is_standard() {
                    shard.put_standard(self.0, depot);
                } else {
                    shard.put_odd(self.0);
                }
            }
            Err(reason) => {
                if is_shared {
                    P::refused_shared(store, &self, usage.bytes());
                }
                self.refuse(by, reason);
            }
        }
    }

    /// Destroys the item that `by` offered.
    pub(crate) fn refuse(self, by: Return, reason: Event) {
        self.discard(if by == Return::Internal { Event::Released } else { reason });
    }

    /// Destroys the item.
    #[inline(never)]
    pub(crate) fn discard(self, reason: Event) {
        let (item, spare): (P::Item, Box<Node<Slot<P>>>) = self.unbox(reason);
        spare.value().store.policy().destroy(item);
        keep_spare(spare);
    }

    /// Takes the item out of the pool for good.
    #[inline]
    pub(crate) fn detach(self) -> P::Item {
        let (item, spare): (P::Item, Box<Node<Slot<P>>>) = self.unbox(Event::Released);
        keep_spare(spare);
        item
    }

    #[inline]
    fn describe(&mut self, class: usize, size: usize) {
        let is_standard: bool =
            size == self.store().class(class).unit().bytes() && self.policy().is_settled(self);
        self.0.describe(class, size, is_standard);
    }

    #[inline]
    fn unbox(mut self, reason: Event) -> (P::Item, Box<Node<Slot<P>>>) {
        self.store().record(self.class(), reason);
        let item: P::Item = self.0.value_mut().item.take().expect("an entry holds an item");
        (item, self.0)
    }
}

/// Keeps an empty node for the next new item, or frees it.
#[inline]
fn keep_spare<P: Policy>(mut spare: Box<Node<Slot<P>>>) {
    spare.describe(0, 0, true);
    // SAFETY: the node is still ours, or else in a shard that we have not left.
    if let Some(mut shard) = unsafe { store_of(&spare) }.room_for_spare() {
        shard.put_standard(spare, None);
    }
}

/// The store, borrowed apart from the node so that the node can be moved into it.
///
/// # Safety
///
/// The reference may be used only while the node is alive and out of other threads' reach.
#[inline]
unsafe fn store_of<'a, P: Policy>(node: &Node<Slot<P>>) -> &'a Store<P> {
    // SAFETY: the node keeps the store alive for as long as the caller uses it.
    unsafe { &*Arc::as_ptr(&node.value().store) }
}

impl<P: Policy> Deref for Entry<P> {
    type Target = P::Item;

    #[inline]
    fn deref(&self) -> &P::Item {
        // SAFETY: an entry's node holds an item.
        unsafe { self.0.value().item.as_ref().unwrap_unchecked() }
    }
}

impl<P: Policy> DerefMut for Entry<P> {
    #[inline]
    fn deref_mut(&mut self) -> &mut P::Item {
        self.parts().0
    }
}
