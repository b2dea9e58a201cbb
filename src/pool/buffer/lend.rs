//! What connections ask of a pool, beside a plain get and return.

use bytes::{BufMut, BytesMut};

use super::classes::Classes;
use super::connections::{Connections, USUAL_SIZE};
use super::policy::{BufferEntry, BufferPolicy, BufferStore};
use super::storage::Storage;
use super::supply;
use super::{Buffer, BufferPool};
use crate::store::{Entry, Event, Guard, Recycle, Return, Search};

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

    /// A plain view of a whole buffer of at least `size` bytes, which is parked as it is lent.
    /// Dropping the view, and all that was split from it, is the whole return. `None` if the pool
    /// wipes, has no such size, or has no room.
    #[allow(dead_code)]
    pub(crate) fn loan(&self, size: usize) -> Option<BytesMut> {
        let store: &BufferStore = &self.handle.store;
        let class: usize = store.policy().classes().serving(size).filter(|_| !self.wipes())?;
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

    /// An idle buffer of [`USUAL_SIZE`], if this thread has one at hand.
    #[inline(always)]
    pub(crate) fn lend_quickly(&self) -> Option<Buffer> {
        let store: &BufferStore = &self.handle.store;
        let class: usize = store.policy().connections().usual_class()?;
        Some(Buffer::new(Guard::get(store.class(class), || Err(())).ok()?, true))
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

    /// For a read, which stays within the room that there is.
    #[inline]
    pub(crate) fn room(&mut self, limit: usize) -> impl BufMut {
        let limit: usize = limit.min(self.guard.spare());
        self.in_place().limit(limit)
    }

    /// As dropping it, after a codec has had the `BytesMut`. Dropped, a buffer that frames still
    /// share would be let go. This parks it, unless the codec has replaced it.
    #[inline]
    pub(crate) fn give_back(self) {
        if !self.guard.is_unchanged() {
            give_back_changed(self.guard.into_guard());
        }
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
        let mut entry: BufferEntry = self.guard.into_guard().into_entry();
        if entry.policy().wipes() {
            entry.reclaim(true);
            entry.wipe_all_but(untouched);
        }
        entry.discard(Event::Released);
    }
}

#[inline(never)]
fn give_back_changed(mut guard: Guard<BufferPolicy>) {
    let (size, wipes): (usize, bool) = (guard.size(), guard.policy().wipes());
    let storage: &mut Storage = guard.change_item();
    storage.confirm_by_address(size);
    let kept: Result<(), BufferEntry> = match storage.reclaim(wipes) {
        Some(measured) if measured == size => guard.keep_as_it_was(Return::Ordinary, false),
        None if storage.can_park(size) => guard.keep_as_it_was(Return::Ordinary, true),
        _ => Err(guard.into_entry()),
    };
    kept.unwrap_or_else(|entry| BufferPolicy::recycle(entry, Return::Ordinary));
}
