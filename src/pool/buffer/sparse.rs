//! Freezing a *sparse* result: one that fills little of its buffer, and may be kept for long.
//!
//! It is first moved to a buffer of a smaller class, if there is one. If it is still sparse, its
//! buffer is pinned, so that the waste counts against the pool's bounds for as long as the result
//! lives. If the pool declines that, the result is copied to an allocation of its own size.

use bytes::Bytes;

use super::classes::Classes;
use super::policy::{BufferEntry, BufferStore};
use super::storage::Storage;
use super::{Buffer, growth, recycle, supply};
use crate::store::{Entry, Event, Search, State};
use crate::tuning::TOLERATED_WASTE;

/// The largest buffer in which `len` bytes are not sparse.
#[inline]
fn most_for(len: usize) -> usize {
    len.saturating_mul(4).saturating_sub(1).max(len + TOLERATED_WASTE)
}

impl Buffer {
    /// As [`Self::freeze`], but the result holds memory in proportion to its length.
    #[inline(always)]
    pub(crate) fn freeze_in_proportion(self) -> Bytes {
        let is_dense: bool = self.guard.is_whole() && self.capacity() <= most_for(self.len());
        if is_dense { self.freeze() } else { self.freeze_doubtful() }
    }

    /// Fills an empty buffer with `bytes`, and freezes it in proportion.
    #[inline]
    pub(crate) fn freeze_copy_of(mut self, bytes: &[u8]) -> Bytes {
        self.extend_from_slice(bytes);
        self.freeze_in_proportion()
    }

    /// As [`Self::freeze_in_proportion`], for a guard that lives on.
    #[cfg(feature = "http-body")]
    pub(crate) fn split_in_proportion(&mut self) -> Bytes {
        // An empty part would still keep the buffer from being reused.
        if self.is_empty() {
            return Bytes::new();
        }
        if !self.is_sparse() {
            return self.split().freeze();
        }
        let entry: BufferEntry = supply::get_sized(self.guard.store(), self.len(), Search::Get);
        let copy: Bytes = Self::new(entry, super::Sizing::Requested).freeze_copy_of(self);
        self.clear();
        copy
    }

    /// Freezes a buffer that looks sparse, or whose real size has to be checked first.
    #[inline(never)]
    fn freeze_doubtful(mut self) -> Bytes {
        // A buffer that the bounds could never hold is not measured, but only checked for not being
        // sparse. This keeps a pool that is switched off cheap.
        let (most, capacity): (usize, usize) = (most_for(self.len()), self.capacity());
        let is_unwanted: bool =
            !self.guard.store().could_keep(capacity) && !self.guard.policy().wipes();
        if is_unwanted && capacity.max(self.guard.size()) <= most && !self.guard.exceeds(most) {
            return self.guard.into_entry().give_up(Event::Full).into_bytes().freeze();
        }
        if self.is_empty() || !self.is_sparse() {
            return self.freeze();
        }
        if let Some(smaller) = find_smaller(&self.guard, self.len()) {
            growth::relocate(&mut self.guard, smaller);
            if !self.is_sparse() {
                return self.freeze();
            }
        }
        if self.guard.policy().wipes() {
            return wiped_copy(&self);
        }
        if self.guard.is_lost() {
            return Bytes::copy_from_slice(&self);
        }
        if !self.guard.acquire_permit() {
            self.guard.store().record(self.guard.class(), Event::Declined);
            return Bytes::copy_from_slice(&self);
        }
        let mut entry: BufferEntry = self.guard.into_entry();
        let frozen: Bytes = Storage::freeze(&mut entry);
        recycle::pin(entry, State::Pinned, frozen, |frozen| Bytes::copy_from_slice(&frozen))
            .unwrap_or_else(|copy| copy)
    }

    /// It compares the length with the whole allocation, of which the view may be only a small
    /// part.
    #[inline]
    fn is_sparse(&mut self) -> bool {
        self.end_borrow();
        let most: usize = most_for(self.len());
        self.guard.size() > most || (self.guard.is_lost() && self.guard.exceeds(most))
    }
}

/// A buffer for `len` bytes that is at most a quarter of the size, if the pool can keep them both.
#[inline]
fn find_smaller(entry: &BufferEntry, len: usize) -> Option<BufferEntry> {
    let (store, classes): (&BufferStore, &Classes) = (entry.store(), entry.policy().classes());
    let class: usize = classes.serving(len).filter(|&it| classes.size(it) <= entry.size() / 4)?;
    Entry::take(store, class..class + 1, Search::Internal).or_else(|| {
        let has_room: bool = store.has_room(classes.size(class), entry.usage());
        has_room.then(|| supply::allocate(store, class, Event::Joined))
    })
}

/// A copy that is wiped when its last view has gone.
fn wiped_copy(contents: &[u8]) -> Bytes {
    struct Wiped(Box<[u8]>);

    impl AsRef<[u8]> for Wiped {
        fn as_ref(&self) -> &[u8] {
            &self.0
        }
    }

    #[cfg(feature = "zeroize")]
    impl Drop for Wiped {
        fn drop(&mut self) {
            zeroize::Zeroize::zeroize(&mut *self.0);
        }
    }

    Bytes::from_owner(Wiped(contents.into()))
}
