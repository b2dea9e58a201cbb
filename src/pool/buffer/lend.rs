//! What connections ask of a pool, beside a plain get and return.

use bytes::BytesMut;

use super::classes::Classes;
use super::connections::{Connections, USUAL_SIZE};
use super::policy::{BufferEntry, BufferStore};
use super::supply;
use super::{Buffer, BufferPool};
use crate::store::{Entry, Event, Guard, Search};

impl BufferPool {
    /// The size of the smallest class that holds `size` bytes.
    #[inline]
    pub(crate) fn class_size(&self, size: usize) -> Option<usize> {
        let classes: &Classes = self.handle.store.policy().classes();
        classes.serving(size).map(|class| classes.size(class))
    }

    /// The configured maximum, whatever an adaptive pool has learned.
    #[inline]
    pub(crate) fn largest_class(&self) -> usize {
        self.handle.store.policy().classes().max()
    }

    #[inline]
    pub(crate) fn wipes(&self) -> bool {
        self.handle.store.policy().wipes()
    }

    /// An empty buffer from the class for `size`, if the bounds allow, and what it was charged. It
    /// teaches the pool nothing about what `get` should give.
    #[inline]
    pub(crate) fn lend(&self, size: usize) -> Option<(Buffer, usize)> {
        let store: &BufferStore = &self.handle.store;
        let connections: &Connections = store.policy().connections();
        let class: usize = store.policy().classes().serving(size)?;
        let size: usize = store.policy().classes().size(class);
        let charge: usize = if size > USUAL_SIZE { connections.charge(store, size)? } else { 0 };
        let search = move || {
            let allocate = || supply::allocate(store, class, Event::Miss);
            Entry::take(store, class, Search::Get)
                .or_else(|| connections.may_allocate(store, charge > 0).then(allocate))
                .ok_or_else(|| connections.refund(charge))
        };
        Some((Buffer::new(Guard::get(store.class(class), search).ok()?, true), charge))
    }

    /// A new allocation of exactly `size` bytes. No class has a use for that size, so it should be
    /// discarded and not dropped.
    #[cold]
    pub(crate) fn allocate_exactly(&self, size: usize) -> Buffer {
        let entry: BufferEntry = supply::allocate_oversize(&self.handle.store, size, Event::Miss);
        Buffer::new(Guard::new(entry), true)
    }
}

impl Buffer {
    /// Ends the charge that this buffer was lent with.
    pub(crate) fn refund(&self, charge: usize) {
        self.guard.policy().connections().refund(charge);
    }

    /// Runs a codec's `work` on the `BytesMut`. After a plain borrow, a buffer that is still shared
    /// on return would be let go. After this it is parked, unless `work` reallocated it.
    #[inline]
    pub(crate) fn lend<R>(&mut self, work: impl FnOnce(&mut BytesMut) -> R) -> R {
        // Borrowed meanwhile, in case `work` panics.
        let result: R = work(self);
        let size: usize = self.guard.size();
        self.guard.change().confirm_by_address(size);
        result
    }

    /// Returns the allocation that this was lent as, of which `anchor` is a view. What has taken its
    /// place stays, and is to be discarded.
    pub(crate) fn return_original(&mut self, anchor: BytesMut, pool: &BufferPool) {
        let size: usize = self.guard.size();
        let replacement: BytesMut = self.guard.change().restore(anchor, size);
        *self = pool.allocate_exactly(0);
        **self = replacement;
    }

    /// As [`discard`](Self::discard), but does not wipe the last `untouched` bytes. Wiping pages
    /// that were never written would only make them resident.
    #[inline(never)]
    pub(crate) fn discard_sparing(self, untouched: usize) {
        let mut entry: BufferEntry = self.guard.into_entry();
        if entry.policy().wipes() {
            entry.reclaim();
            entry.wipe_all_but(untouched);
        }
        entry.discard(Event::Released);
    }
}
