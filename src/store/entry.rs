//! An item that is out of the store: the one get, and the one return.
//!
//! The entry that is being returned may be all that keeps the store alive. Once it is in a cache and
//! the cache is unlocked, another thread may take it, drop it and so free the store. So unlocking is
//! the last thing that a return does. It is never done inside a function that has a `&Store`
//! argument, because Rust requires such a reference to stay valid until the function returns.

use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::{hint, iter};

use super::cache::Locked;
use super::caches::Caches;
use super::counters::Event;
use super::node::{Flag, NodeBox, State};
use super::room::Return;
use super::sampler::Sampler;
use super::search::Search;
use super::store::{Boxed, Contents, Policy, Store};
use super::usage::Usage;
use crate::sync::Arc;
use crate::tuning::{BYTES_PER_STEP, MOST_STEPS};

/// Simply dropping one would destroy the item and count nothing, so end it with one of its methods.
pub(crate) struct Entry<P: Policy> {
    /// Its `item` is always `Some`.
    node: Boxed<P>,
    /// The node's own store, so that a return can enter its cache without waiting for the node.
    store: StorePointer<P>,
}

type Enter<P> = fn(&Caches<Contents<P>>) -> Option<Locked<'_, Contents<P>>>;

struct StorePointer<P: Policy>(NonNull<Store<P>>);

// SAFETY: it is followed only beside an `Arc` of the same store, which gives the same access.
unsafe impl<P: Policy> Send for StorePointer<P> {}
// SAFETY: as above.
unsafe impl<P: Policy> Sync for StorePointer<P> {}

impl<P: Policy> UnwindSafe for StorePointer<P> {}
impl<P: Policy> RefUnwindSafe for StorePointer<P> {}

impl<P: Policy> Entry<P> {
    /// Puts a new item in a node. `make` gives the item and its size, and `arrival` is counted.
    #[inline]
    pub(crate) fn new(
        store: &Arc<Store<P>>,
        class: usize,
        arrival: Event,
        make: impl FnOnce() -> (P::Item, usize),
    ) -> Self {
        // The node, and this thread's cache if it is new, are allocated before the item. A small
        // block above a large one would keep the allocator from shrinking its heap.
        let spares: usize = store.spare_class();
        let at_hand = store.caches.enter_own().and_then(|mut own| own.bin(spares).pop_first(false));
        let mut node: Boxed<P> = (at_hand
            .or_else(|| store.take(iter::once(spares), Search::Internal)))
        .unwrap_or_else(|| NodeBox::new(Contents::empty(store)));
        let (item, size): (P::Item, usize) = make();
        node.value.item = Some(item);
        node.describe(class, size);
        store.record(class, arrival);
        // A large item is worth a longer search, so having had to make one earns more credit.
        if size >= BYTES_PER_STEP {
            store.sampler().inspect(|it| it.earn((size / BYTES_PER_STEP).min(MOST_STEPS) as u32));
        }
        Self::from_node(node, store)
    }

    /// The fast path of a get: an entry that is at hand in this thread's own cache.
    #[inline(always)]
    pub(crate) fn take_quickly(store: &Store<P>, class: usize) -> Option<Self> {
        let mut own = store.caches.enter_quickly()?;
        let mut bin = own.try_bin(class)?;
        let node: Boxed<P> = bin.pop_first(P::PARKS)?;
        bin.count_hit();
        Some(Self::from_node(node, store))
    }

    /// As [`Self::take`], with the fast path inlined.
    #[inline(always)]
    pub(crate) fn get(store: &Store<P>, class: usize, search: Search) -> Option<Self> {
        Self::take_quickly(store, class).or_else(|| Self::take(store, iter::once(class), search))
    }

    /// An idle entry of the first of `classes` in which `search` finds one.
    #[inline]
    pub(crate) fn take(
        store: &Store<P>,
        classes: impl Iterator<Item = usize> + Clone,
        search: Search,
    ) -> Option<Self> {
        classes.clone().next()?;
        let node: Boxed<P> = store.take(classes, search)?;
        assert!(node.class() != store.spare_class());
        Some(Self::from_node(node, store))
    }

    /// The fast path of a return. It hands the entry back if this thread's cache has no room for it
    /// at hand, or if it is due to be sampled.
    #[inline(always)]
    pub(crate) fn keep_quickly(self, state: State) -> Result<(), Self> {
        self.keep_in(state, Caches::enter_quickly)
    }

    /// As [`Self::keep_quickly`], whether or not the cache is biased. It is too large to inline
    /// wherever a guard is dropped.
    #[inline(always)]
    pub(crate) fn keep_nearby(self, state: State) -> Result<(), Self> {
        // A cache that closing could not get into still has its leases.
        if self.store().is_closed() {
            return Err(self);
        }
        self.keep_in(state, Caches::enter_own)
    }

    #[inline(always)]
    fn keep_in(self, state: State, enter: Enter<P>) -> Result<(), Self> {
        let Self { node, store } = self;
        // SAFETY: the node keeps the store alive while it is ours, or in a cache that we are in.
        let Some(mut own) = enter(&unsafe { store.0.as_ref() }.caches) else {
            return Err(Self { node, store });
        };
        let sampler: &Sampler = own.cache.sampler();
        // SAFETY: an entry's class has been counted in, which checks that the store has it.
        let mut bin = unsafe { own.bin_unchecked(node.class()) };
        let mut push = |node: Boxed<P>| bin.push(node, state);
        if P::IS_SAMPLED { sampler.unless_due(node, push) } else { push(node) }
            .map_err(|node| Self { node, store })
    }

    /// As [`Self::keep`], with the fast path inlined.
    #[inline(always)]
    pub(crate) fn give_back(self, by: Return) {
        if let Err(entry) = self.keep_quickly(State::Ready) {
            entry.give_back_slowly(by);
        }
    }

    #[cold]
    #[inline(never)]
    fn give_back_slowly(self, by: Return) {
        if let Err(entry) = self.keep_nearby(State::Ready) {
            entry.keep(State::Ready, by);
        }
    }

    /// Makes the entry idle, or frees it if there is no room.
    #[cold]
    #[inline(never)]
    pub(crate) fn keep(self, state: State, by: Return) {
        if let Err((entry, reason)) = self.offer(state, by) {
            entry.refuse(by, reason);
        }
    }

    /// Makes the entry idle, or hands it back with the reason why not.
    #[inline]
    pub(crate) fn offer(self, state: State, by: Return) -> Result<(), (Self, Event)> {
        let Self { node, store } = self;
        put(node, &store, state, by).map_err(|(node, reason)| (Self { node, store }, reason))
    }

    /// Gets the permit that it needs to be returned as [`State::Pinned`] or [`State::Lent`], unless
    /// it still has one. Says whether it now does.
    #[inline]
    pub(crate) fn acquire_permit(&mut self) -> bool {
        let is_permitted: bool = self.node.has(Flag::HasPermit)
            || self.store().acquire_permit(self.class(), self.usage());
        self.node.replace(Flag::HasPermit, is_permitted);
        is_permitted
    }

    /// Destroys an item that was not kept. Only a user's return is counted as a discard.
    pub(crate) fn refuse(self, by: Return, reason: Event) {
        self.discard(match (by, reason) {
            (Return::Internal, Event::Full) => Event::Evicted,
            (Return::Internal, _) => Event::Left,
            _ => reason,
        });
    }

    /// Destroys the item.
    #[inline(never)]
    pub(crate) fn discard(self, reason: Event) {
        self.end(reason, |item, policy| policy.destroy(item));
    }

    /// Takes the item out of the pool for good.
    #[inline]
    pub(crate) fn detach(self) -> P::Item {
        self.give_up(Event::Released)
    }

    /// As [`Self::detach`], but counted as a return that was not kept for this `reason`.
    #[inline]
    pub(crate) fn give_up(self, reason: Event) -> P::Item {
        self.end(reason, |item, _| item)
    }

    #[inline]
    pub(crate) fn store(&self) -> &Arc<Store<P>> {
        &self.node.value.store
    }

    #[inline]
    pub(crate) fn policy(&self) -> &P {
        // SAFETY: the node keeps the store alive.
        unsafe { self.store.0.as_ref() }.policy()
    }

    /// The item, with the policy that it is under.
    #[inline]
    pub(crate) fn parts(&mut self) -> (&mut P::Item, &P) {
        // SAFETY: the node keeps the store alive, and the result borrows the node.
        let policy: &P = unsafe { self.store.0.as_ref() }.policy();
        (self, policy)
    }

    #[inline]
    pub(crate) fn class(&self) -> usize {
        self.node.class()
    }

    /// What the item counts for against the byte bound.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.node.size()
    }

    pub(crate) fn usage(&self) -> Usage {
        self.node.usage()
    }

    /// Records the item's size, and the class that it now belongs to.
    pub(crate) fn reclassify(&mut self, class: usize, size: usize) {
        if class != self.class() {
            self.store().record(class, Event::Joined);
            self.store().record(self.class(), Event::Left);
        }
        self.node.describe(class, size);
    }

    /// `node` must be of `store`.
    #[inline(always)]
    fn from_node(node: Boxed<P>, store: &Store<P>) -> Self {
        debug_assert!(std::ptr::eq(store, &*node.value.store) && node.value.item.is_some());
        Self { node, store: StorePointer(store.into()) }
    }

    /// Gives the item to `consume`, and keeps the empty node for the next new item.
    #[inline]
    fn end<R>(self, reason: Event, consume: impl FnOnce(P::Item, &P) -> R) -> R {
        self.store().record(self.class(), reason);
        let Self { mut node, store } = self;
        let item: P::Item = node.value.item.take().expect("an entry holds an item");
        let result: R = consume(item, node.value.store.policy());
        let spares: usize = node.value.store.spare_class();
        node.describe(spares, 0);
        // SAFETY: the node keeps the store alive while it is ours, or in a cache that we are in.
        let alive: &Store<P> = unsafe { store.0.as_ref() };
        // A cache that closing could not get into still has its leases.
        let at_hand: Result<(), Boxed<P>> = match alive.caches.enter_own() {
            Some(mut own) if !alive.is_closed() => own.bin(spares).push(node, State::Ready),
            _ => Err(node),
        };
        _ = at_hand.map_err(|node| put(node, &store, State::Ready, Return::Internal));
        result
    }
}

/// The slow path of a return. `store` is the node's own.
fn put<P: Policy>(
    node: Boxed<P>,
    store: &StorePointer<P>,
    state: State,
    by: Return,
) -> Result<(), (Boxed<P>, Event)> {
    let class: usize = node.class();
    // SAFETY: the node keeps the store alive while it is ours, or in a cache that we are in.
    match unsafe { store.0.as_ref() }.find_room(class, node.usage(), state, by) {
        Ok(mut cache) => cache.bin(class).push(node, state).map_err(|node| (node, Event::Full)),
        Err(reason) => Err((node, reason)),
    }
}

impl<P: Policy> Deref for Entry<P> {
    type Target = P::Item;

    #[inline]
    fn deref(&self) -> &P::Item {
        match &self.node.value.item {
            Some(item) => item,
            // SAFETY: as in `deref_mut`.
            None => unsafe { hint::unreachable_unchecked() },
        }
    }
}

impl<P: Policy> DerefMut for Entry<P> {
    #[inline]
    fn deref_mut(&mut self) -> &mut P::Item {
        match &mut self.node.value.item {
            Some(item) => item,
            // SAFETY: an entry's node holds an item. `unwrap_unchecked` would leave a test behind.
            None => unsafe { hint::unreachable_unchecked() },
        }
    }
}
