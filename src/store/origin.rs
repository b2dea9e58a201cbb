//! The second word of a guard, which lets a return find its shard without reading the entry.

use std::ptr;

use super::class::Member;

/// The shard that a standard entry came from, if any, and whether its item may have changed since.
pub(super) struct Origin<T>(*const Member<T>);

/// A member's alignment leaves this bit free. It is set in an origin with no shard too.
const CHANGED: usize = 1;

// SAFETY: it is followed only beside an `Arc` of the shard's store, which gives the same access.
unsafe impl<T> Send for Origin<T> {}
// SAFETY: as above.
unsafe impl<T> Sync for Origin<T> {}

impl<T> Origin<T> {
    pub(super) const NONE: Self = Self(ptr::without_provenance(CHANGED));

    #[inline(always)]
    pub(super) fn new(member: &Member<T>) -> Self {
        Self(member)
    }

    #[inline(always)]
    pub(super) fn changed(self) -> Self {
        Self(self.0.map_addr(|address| address | CHANGED))
    }

    #[inline(always)]
    pub(super) fn unchanged(self) -> Self {
        self.member().map_or(Self::NONE, Self)
    }

    #[inline(always)]
    pub(super) fn if_unchanged(self) -> Option<*const Member<T>> {
        (self.0.addr() & CHANGED == 0).then_some(self.0)
    }

    #[inline(always)]
    pub(super) fn member(self) -> Option<*const Member<T>> {
        let member: *const Member<T> = self.0.map_addr(|address| address & !CHANGED);
        (!member.is_null()).then_some(member)
    }
}

impl<T> Clone for Origin<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Origin<T> {}
