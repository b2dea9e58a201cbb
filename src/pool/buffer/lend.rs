//! Loans: buffers that connections use as plain `BytesMut`s, while they count against the pool's
//! bounds.

use bytes::BytesMut;

use super::classes::Classes;
use super::policy::{BufferEntry, BufferStore};
use super::quirks::EMPTY_VIEWS_SHARE;
use super::storage::Sizing;
use super::{Buffer, BufferPool, recycle, supply};
use crate::store::{Entry, Event, Search, State};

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

    /// Whether the pool's settings allow a loan of `size` bytes. It may still have no room for one.
    #[cfg(feature = "codec")]
    pub(crate) fn lends(&self, size: usize) -> bool {
        let store: &BufferStore = &self.handle.store;
        !self.wipes()
            && !store.is_closed()
            && self.class_size(size).is_some_and(|it| store.could_keep(it))
    }

    /// A plain view of a whole buffer of at least `size` bytes, which is parked as it is lent.
    /// Dropping the view, and all that was split from it, is the whole return. `None` if the pool
    /// wipes, has no such size, or has no room.
    #[inline]
    pub(crate) fn loan(&self, size: usize) -> Option<BytesMut> {
        let store: &BufferStore = &self.handle.store;
        let can_lend: bool = !self.wipes() && EMPTY_VIEWS_SHARE.holds();
        let class: usize = store.policy().classes().serving(size).filter(|_| can_lend)?;
        let found = Entry::take_quickly(store, class).or_else(|| find_or_allocate(store, class));
        let loan: Option<BytesMut> = found.and_then(lend);
        if loan.is_none() {
            store.record(class, Event::Declined);
        }
        loan
    }
}

#[cold]
fn find_or_allocate(store: &BufferStore, class: usize) -> Option<BufferEntry> {
    Entry::take(store, class..class + 1, Search::Get).or_else(|| {
        let is_admitted: bool = store.admits_pinned(class, store.policy().classes().size(class));
        is_admitted.then(|| supply::allocate(store, class, Event::Miss))
    })
}

#[inline]
fn lend(entry: BufferEntry) -> Option<BytesMut> {
    let mut buffer = Buffer::new(entry, Sizing::Requested);
    if !buffer.guard.is_whole() || !buffer.guard.acquire_permit() {
        return None;
    }
    let mut entry: BufferEntry = buffer.guard.into_entry();
    let view: BytesMut = entry.split_whole();
    recycle::pin(entry, State::Lent, view, drop).ok()
}
