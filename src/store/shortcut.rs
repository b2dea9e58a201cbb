//! One-word ways to a shelf, from which a thread finds its own shard without a load.

use std::ptr::NonNull;

use super::shard::{Inside, Shard};
use super::{Node, Policy, Room};
use crate::sync::{fence, thread_index};

/// Points to a shelf's shards.
pub(super) struct Shortcut<P: Policy>(NonNull<Shard<P>>);

// SAFETY: a shortcut is kept only in its store or beside an `Arc` of it, which gives the same access.
unsafe impl<P: Policy> Send for Shortcut<P> {}
// SAFETY: as above.
unsafe impl<P: Policy> Sync for Shortcut<P> {}

impl<P: Policy> Shortcut<P> {
    /// # Safety
    ///
    /// There must be a shard for every thread index that can be owned.
    #[inline(always)]
    pub(super) unsafe fn new(shards: &[Shard<P>]) -> Self {
        Self(NonNull::from(shards).cast())
    }

    /// Enters this thread's own shard, if it has one and the fastest way in is open.
    ///
    /// # Safety
    ///
    /// The store must be alive until the shard is left, and the thread not be inside it already.
    #[inline(always)]
    pub(super) unsafe fn enter_own<'a>(self) -> Option<Inside<'a, P>> {
        // SAFETY: the caller keeps the store alive.
        let shard: &Shard<P> = unsafe { self.own_shard() }?;
        // SAFETY: the shard is in our own row; see `Store::enter`. The caller is not inside it.
        Some(Inside { shard, lists: unsafe { shard.lock.enter_quickly() }? })
    }

    /// As [`Self::enter_own`], for the while after a visit that the shard is not biased.
    ///
    /// # Safety
    ///
    /// The same.
    #[inline(always)]
    pub(super) unsafe fn enter_own_unbiased<'a>(self) -> Option<Inside<'a, P>> {
        // Once a fence has failed, a shard may have kept its lease although the store is closed.
        if !fence::available() {
            return None;
        }
        // SAFETY: the caller keeps the store alive.
        let shard: &Shard<P> = unsafe { self.own_shard() }?;
        // SAFETY: as in `enter_own`.
        Some(Inside { shard, lists: unsafe { shard.lock.enter_unbiased() }? })
    }

    /// # Safety
    ///
    /// The store must be alive for as long as the shard is used.
    #[inline(always)]
    unsafe fn own_shard<'a>(self) -> Option<&'a Shard<P>> {
        // SAFETY: there is a shard for every index that can be owned.
        Some(unsafe { self.0.add(thread_index::owned()?).as_ref() })
    }
}

/// Lent with a settled entry, it says which shelf that belongs on, and whether it suits the racks
/// there. A return that read this from the entry would miss the cache on any other core.
pub(super) struct Pass<P: Policy>(
    /// Moved up by `SUITS_RACK`, or not at all.
    Shortcut<P>,
);

const SUITS_RACK: usize = 1;

impl<P: Policy> Pass<P> {
    /// For an entry from one of `shelf`'s racks.
    #[inline(always)]
    pub(super) fn to_rack(shelf: Shortcut<P>) -> Self {
        // SAFETY: this stays within the first shard.
        Self(Shortcut(unsafe { shelf.0.byte_add(SUITS_RACK) }))
    }

    /// For any entry from `shelf`, where it is `usual` to occupy so much.
    #[inline(always)]
    pub(super) fn for_node(node: &Node<P>, shelf: Shortcut<P>, usual: Room) -> Option<Self> {
        node.is_settled()
            .then(|| if node.room == usual { Self::to_rack(shelf) } else { Self(shelf) })
    }

    #[inline(always)]
    pub(super) fn suits_rack(self) -> bool {
        self.tag() == SUITS_RACK
    }

    #[inline(always)]
    pub(super) fn shelf(self) -> Shortcut<P> {
        // SAFETY: this undoes `to_rack`.
        Shortcut(unsafe { self.0.0.byte_sub(self.tag()) })
    }

    /// A shard's alignment leaves this bit free.
    #[inline(always)]
    fn tag(self) -> usize {
        self.0.0.addr().get() & SUITS_RACK
    }
}

impl<P: Policy> Clone for Shortcut<P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Policy> Copy for Shortcut<P> {}

impl<P: Policy> Clone for Pass<P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Policy> Copy for Pass<P> {}
