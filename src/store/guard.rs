//! An entry in a user's hands: the one get, and the one return.

use std::mem::ManuallyDrop;
use std::ops::Deref;

use super::class::{Class, Member};
use super::entry::{Entry, Return};
use super::origin::Origin;
use super::store::{Policy, Slot};

/// What a kind of pool does on a get and a return.
pub(crate) trait Recycle: Policy {
    /// The last step of every get. The item has to enter its next user's cache anyway.
    #[inline]
    fn renew(_item: &mut Self::Item) {}

    /// The first step of every return, inlined wherever a guard is dropped. It gives back the same
    /// entry, or ends it.
    #[inline]
    fn reset(entry: Entry<Self>) -> Option<Entry<Self>> {
        Some(entry)
    }

    /// Ends a return that the fast path did not take.
    #[inline]
    fn recycle(entry: Entry<Self>, by: Return) {
        entry.keep(by, false);
    }

    /// Comes before [`Self::recycle`] if the guard was changed. It may find that the item is as it
    /// was, and so call [`Guard::keep_as_it_was`].
    #[inline]
    fn recheck(guard: Guard<Self>, by: Return) {
        Self::recycle(guard.into_entry(), by);
    }
}

/// An entry that goes back to its store when dropped. It is two words, which calls pass in
/// registers.
pub(crate) struct Guard<P: Recycle> {
    entry: ManuallyDrop<Entry<P>>,
    origin: Origin<Slot<P>>,
}

impl<P: Recycle> Guard<P> {
    /// A standard entry of `class` from this thread's shard, or else whatever `search` finds.
    #[inline(always)]
    pub(crate) fn get<E>(
        class: &Class<Slot<P>>,
        search: impl FnOnce() -> Result<Entry<P>, E>,
    ) -> Result<Self, E> {
        let mut guard: Self = match Entry::take_quickly(class) {
            Some((entry, origin)) => Self::from_parts(entry, origin),
            None => match Entry::take_own(class) {
                Some((entry, origin)) => Self::from_parts(entry, origin),
                None => out_of_line(move || search().map(Self::new))?,
            },
        };
        P::renew(&mut guard.entry);
        Ok(guard)
    }

    /// As [`Self::get`], for a `search` that makes an entry if it finds none.
    #[inline(always)]
    pub(crate) fn get_or(class: &Class<Slot<P>>, search: impl FnOnce() -> Entry<P>) -> Self {
        let Ok(guard) = Self::get::<std::convert::Infallible>(class, || Ok(search()));
        guard
    }

    #[inline]
    pub(crate) fn new(entry: Entry<P>) -> Self {
        let origin: Origin<Slot<P>> = entry.origin();
        Self::from_parts(entry, origin)
    }

    #[inline(always)]
    fn from_parts(entry: Entry<P>, origin: Origin<Slot<P>>) -> Self {
        Self { entry: ManuallyDrop::new(entry), origin }
    }

    /// If so, the entry is standard and has not been changed.
    #[inline]
    pub(crate) fn is_unchanged(&self) -> bool {
        self.origin.if_unchanged().is_some()
    }

    /// Whether the entry was standard when it was handed out, and only its item has changed since.
    #[inline]
    pub(crate) fn was_standard(&self) -> bool {
        self.origin.member().is_some()
    }

    /// For any change to the item, which then goes to [`Recycle::recheck`].
    #[inline]
    pub(crate) fn change_item(&mut self) -> &mut P::Item {
        self.origin = self.origin.changed();
        &mut self.entry
    }

    /// As [`Self::change_item`], but the entry may be described anew, or replaced.
    #[inline]
    pub(crate) fn change(&mut self) -> &mut Entry<P> {
        self.origin = Origin::NONE;
        &mut self.entry
    }

    /// As [`Self::change`], on a cold path. That works on a copy of the entry's pointer, because a
    /// borrow of the guard would keep it out of registers on the hot path too.
    #[inline(always)]
    pub(crate) fn change_out_of_line(&mut self, change: impl FnOnce(&mut Entry<P>)) {
        struct WriteBack<T> {
            copy: *mut T,
            original: *mut T,
        }

        impl<T> Drop for WriteBack<T> {
            #[inline(always)]
            fn drop(&mut self) {
                // SAFETY: both outlive this, and the copy is never dropped or used again.
                unsafe { self.original.write(self.copy.read()) };
            }
        }

        let original: *mut Entry<P> = self.change();
        // SAFETY: the original is overwritten before it is used again, even after a panic.
        let mut copy: ManuallyDrop<Entry<P>> = ManuallyDrop::new(unsafe { original.read() });
        let write_back = WriteBack { copy: &raw mut *copy, original };
        // SAFETY: nothing else uses the copy until `write_back` is dropped.
        let entry: &mut Entry<P> = unsafe { &mut *write_back.copy };
        out_of_line(move || change(entry));
    }

    /// For a change that leaves the item settled, and of the same size.
    #[inline]
    pub(crate) fn contents(&mut self) -> (&mut P::Item, &P) {
        self.entry.parts()
    }

    #[inline]
    pub(crate) fn into_entry(self) -> Entry<P> {
        let mut this = ManuallyDrop::new(self);
        // SAFETY: `this` is never dropped or used again.
        unsafe { ManuallyDrop::take(&mut this.entry) }
    }

    /// As dropping it, with a say in who returns it, and whether it has readers.
    #[inline(always)]
    pub(crate) fn finish(self, by: Return, is_shared: bool) {
        // SAFETY: the guard is never dropped or used again.
        unsafe { ManuallyDrop::new(self).give_back(by, is_shared) };
    }

    /// For an item that was changed, and has been found to be settled and of the same size.
    #[inline]
    pub(crate) fn forget_change(&mut self) {
        self.origin = self.origin.unchanged();
    }

    /// Keeps an entry whose item was changed, but has the size that it is described with. It hands
    /// back one that is not standard, or is due to be sampled.
    #[inline(always)]
    pub(crate) fn keep_as_it_was(self, by: Return, is_shared: bool) -> Result<(), Entry<P>> {
        let (origin, entry): (Origin<Slot<P>>, Entry<P>) = (self.origin, self.into_entry());
        let Some(member) = origin.member().or_else(|| entry.origin().member()) else {
            return Err(entry);
        };
        // SAFETY: the origin is in the entry's store, or `change` would have cleared it.
        unsafe {
            let Err(entry) = entry.keep_quickly(member, is_shared) else { return Ok(()) };
            out_of_line(move || entry.keep_elsewhere(member, by, is_shared))
        }
    }

    /// # Safety
    ///
    /// The guard must not be dropped or used afterwards.
    #[inline(always)]
    unsafe fn give_back(&mut self, by: Return, is_shared: bool) {
        // SAFETY: the caller vouches for this.
        let entry: Entry<P> = unsafe { ManuallyDrop::take(&mut self.entry) };
        let Some(entry) = P::reset(entry) else { return };
        let Some(member) = self.origin.if_unchanged() else {
            return P::recheck(Self::from_parts(entry, self.origin), by);
        };
        // SAFETY: as in `keep_as_it_was`, and `reset` gives back the same entry.
        unsafe {
            if let Err(entry) = entry.keep_quickly(member, is_shared) {
                give_back_slowly(entry, member, by, is_shared);
            }
        }
    }
}

/// # Safety
///
/// `member` must be in the entry's store.
#[cold]
#[inline(never)]
unsafe fn give_back_slowly<P: Recycle>(
    entry: Entry<P>,
    member: *const Member<Slot<P>>,
    by: Return,
    is_shared: bool,
) {
    // SAFETY: the caller vouches for this.
    if let Err(entry) = unsafe { entry.keep_elsewhere(member, by, is_shared) } {
        P::recycle(entry, by);
    }
}

#[cold]
#[inline(never)]
fn out_of_line<R>(work: impl FnOnce() -> R) -> R {
    work()
}

impl<P: Recycle> Drop for Guard<P> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: this is the guard's last use.
        unsafe { self.give_back(Return::Ordinary, false) };
    }
}

impl<P: Recycle> Deref for Guard<P> {
    type Target = Entry<P>;

    #[inline]
    fn deref(&self) -> &Entry<P> {
        &self.entry
    }
}
