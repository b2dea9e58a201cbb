//! The way into a store from a pool, and the part of a get that is inlined.

use std::ops::Deref;

use super::parked::POLLS_PER_MISS;
use super::shard::Inside;
use super::shortcut::{Pass, Shortcut};
use super::{Entry, Loan, Node, Policy, Store};
use crate::sync::Arc;

/// A reference to a store.
pub(crate) struct Door<P: Policy> {
    /// Nearer than by way of the store. Most stores have no other shelf.
    first_shelf: Shortcut<P>,
    store: Arc<Store<P>>,
}

impl<P: Policy> Door<P> {
    pub(crate) fn new(store: Arc<Store<P>>) -> Self {
        Self { first_shelf: store.shortcuts[0], store }
    }

    #[inline(always)]
    pub(crate) fn first_shelf(&self) -> Source<'_, P> {
        Source { door: self, shelf: 0, shortcut: self.first_shelf }
    }

    #[inline(always)]
    pub(crate) fn on_shelf(&self, shelf: usize) -> Source<'_, P> {
        Source { door: self, shelf, shortcut: self.store.shortcuts[shelf] }
    }
}

impl<P: Policy> Clone for Door<P> {
    fn clone(&self) -> Self {
        Self { first_shelf: self.first_shelf, store: Arc::clone(&self.store) }
    }
}

impl<P: Policy> Deref for Door<P> {
    type Target = Arc<Store<P>>;

    #[inline(always)]
    fn deref(&self) -> &Arc<Store<P>> {
        &self.store
    }
}

/// A shelf of items, to take from.
pub(crate) struct Source<'a, P: Policy> {
    door: &'a Door<P>,
    shelf: usize,
    shortcut: Shortcut<P>,
}

impl<P: Policy> Source<'_, P> {
    /// An idle entry, or else the one from `make`.
    #[inline(always)]
    pub(crate) fn take_or(self, make: impl FnOnce() -> Entry<P>) -> Loan<P> {
        self.take_own().unwrap_or_else(move || self.door.search_or(self.shelf, make)).renewed()
    }

    /// An idle entry, polling every parked one if need be.
    #[inline(always)]
    pub(crate) fn take(self) -> Option<Loan<P>> {
        self.take_own().or_else(|| self.door.search(self.shelf, usize::MAX)).map(Loan::renewed)
    }

    /// An idle entry, unless there really is none. May wait briefly.
    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn take_exactly(self) -> Option<Loan<P>> {
        self.take_own()
            .or_else(|| self.door.search(self.shelf, POLLS_PER_MISS))
            .or_else(|| self.door.search_exactly(self.shelf))
            .map(Loan::renewed)
    }

    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn take_exactly_or(self, make: impl FnOnce() -> Entry<P>) -> Loan<P> {
        self.take_exactly().unwrap_or_else(|| Loan::new(make()))
    }

    #[inline(always)]
    fn take_own(&self) -> Option<Loan<P>> {
        // SAFETY: the door keeps the store alive, and nothing that runs in a shard takes an entry.
        let mut own: Inside<'_, P> = unsafe { self.shortcut.enter_own() }?;
        if let Some(node) = own.pop_racked() {
            // SAFETY: the node is from this shelf of items.
            return Some(unsafe { Loan::with_pass(node, Some(Pass::to_rack(self.shortcut))) });
        }
        if let Some(node) = own.pop_stacked_warm() {
            // SAFETY: as above.
            return Some(unsafe { lend(&own, node, self.shortcut) });
        }
        drop(own);
        // SAFETY: the door keeps the store alive, and we have left the shard.
        unsafe { take_own_parked(self.shortcut) }
    }
}

/// What a thread nearly always needs if it freezes its buffers. It has a call to itself, which has
/// few registers to save.
///
/// # Safety
///
/// As for [`Shortcut::enter_own`], and `shelf` must hold items.
#[cold]
#[inline(never)]
unsafe fn take_own_parked<P: Policy>(shelf: Shortcut<P>) -> Option<Loan<P>> {
    // SAFETY: the caller vouches for this.
    let mut own: Inside<'_, P> = unsafe { shelf.enter_own() }?;
    let node: Box<Node<P>> = own.pop_newest_parked()?;
    // SAFETY: the node is from this shelf of items.
    Some(unsafe { lend(&own, node, shelf) })
}

/// # Safety
///
/// `node` must be from `shelf`, and that a shelf of items.
#[inline(always)]
unsafe fn lend<P: Policy>(own: &Inside<'_, P>, node: Box<Node<P>>, shelf: Shortcut<P>) -> Loan<P> {
    let pass: Option<Pass<P>> = Pass::for_node(&node, shelf, own.shard.rack.unit);
    // SAFETY: the caller vouches for the shelf.
    unsafe { Loan::with_pass(node, pass) }
}

impl<P: Policy> Door<P> {
    #[cold]
    #[inline(never)]
    fn search_or(&self, shelf: usize, make: impl FnOnce() -> Entry<P>) -> Loan<P> {
        self.take_from_anywhere(shelf, POLLS_PER_MISS).unwrap_or_else(|| Loan::new(make()))
    }

    #[cold]
    #[inline(never)]
    fn search(&self, shelf: usize, polls: usize) -> Option<Loan<P>> {
        self.take_from_anywhere(shelf, polls)
    }
}
