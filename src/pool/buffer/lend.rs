//! What connections ask of a pool, beside a plain get and return.

use bytes::BytesMut;

use super::classes::Classes;
use super::policy::{BufferEntry, BufferStore};
use super::{BufferPool, supply};
use crate::store::{Entry, Event, Return, Search};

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

    /// A plain view of a whole buffer of at least `size` bytes, which is parked as it is lent.
    /// Dropping the view, and all that was split from it, is the whole return. `None` if the pool
    /// wipes, has no such size, or has no room.
    pub(crate) fn loan(&self, size: usize) -> Option<BytesMut> {
        let store: &BufferStore = &self.handle.store;
        let class: usize = store.policy().classes().serving(size).filter(|_| !self.wipes())?;
        let parked = || store.totals(store.classes()).parked;
        let most: usize = store.limit().count() - store.limit().count() / 4;
        if parked() >= most && !(store.reclaim(class) && parked() < most) {
            return None;
        }
        let mut entry: BufferEntry = Entry::take(store, class, Search::Get).or_else(|| {
            let (limit, idle) = (store.limit(), store.idle(store.classes()));
            let bytes: usize = idle.bytes() + store.size_of(class);
            let has_room: bool =
                idle.count() < limit.count() * 3 / 4 && bytes <= limit.bytes() / 4 * 3;
            (has_room && !store.is_closed()).then(|| supply::allocate(store, class, Event::Miss))
        })?;
        entry.in_place().clear();
        entry.set_requested(true);
        let view: BytesMut = entry.share().split_off(0);
        entry.keep(Return::Ordinary, true);
        Some(view)
    }
}
