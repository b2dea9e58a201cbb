//! What connections ask of a pool, beside a plain get and return.

use bytes::BytesMut;

use super::policy::{self, BufferEntry, BufferStore};
use super::{Buffer, BufferPool};
use crate::store::{Entry, Event, Guard, Search};

impl BufferPool {
    /// The size of the smallest class that holds `size` bytes.
    #[inline]
    pub(crate) fn class_size(&self, size: usize) -> Option<usize> {
        let classes: &super::classes::Classes = self.handle.store.policy().classes();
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

    /// An empty buffer from the class for `size`. It teaches the pool nothing about what `get`
    /// should give.
    #[inline]
    pub(crate) fn get_for(&self, size: usize) -> Buffer {
        let store: &BufferStore = &self.handle.store;
        let Some(class) = store.policy().classes().serving(size) else {
            return self.get_exact(size);
        };
        let allocate = || policy::allocate(store, class, Event::Miss);
        let search = || Entry::take(store, class, Search::Get).unwrap_or_else(allocate);
        Buffer::new(Guard::get_or(store, class, search), true)
    }

    /// A new allocation of exactly `size` bytes. If the pool could keep it, it should be discarded
    /// and not dropped, since no class has a use for its size.
    #[cold]
    pub(crate) fn get_exact(&self, size: usize) -> Buffer {
        let entry: BufferEntry = policy::allocate_oversize(&self.handle.store, size, Event::Miss);
        Buffer::new(Guard::new(entry), true)
    }

    /// Whether frames that are being kept have filled the pool's bounds, so that whatever more they
    /// pin is outside them.
    #[inline]
    pub(crate) fn is_crowded(&self) -> bool {
        self.handle.store.policy().connections().is_crowded(&self.handle.store)
    }
}

impl Buffer {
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

    /// As [`discard`](Self::discard), but does not wipe the last `untouched` bytes. Wiping pages
    /// that were never written would only make them resident.
    pub(crate) fn discard_sparing(self, untouched: usize) {
        let mut entry: BufferEntry = self.guard.into_entry();
        if entry.policy().wipes() {
            entry.reclaim();
            entry.wipe_all_but(untouched);
        }
        entry.discard(Event::Released);
    }
}
