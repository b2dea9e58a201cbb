//! An entry in a user's hands: the one get, and the one return.

use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::NonNull;

use super::class::Class;
use super::entry::{Entry, Return};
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
}

/// An entry that goes back to its store when dropped. It is two words, which calls pass in
/// registers.
pub(crate) struct Guard<P: Recycle> {
    entry: ManuallyDrop<Entry<P>>,
    /// The entry's class, for as long as the entry is standard and unchanged.
    class: Option<ClassPtr<P>>,
}

struct ClassPtr<P: Policy>(NonNull<Class<Slot<P>>>);

// SAFETY: it is kept only beside an `Arc` of the class's store, which gives the same access.
unsafe impl<P: Policy> Send for ClassPtr<P> {}
// SAFETY: as above.
unsafe impl<P: Policy> Sync for ClassPtr<P> {}

impl<P: Recycle> Guard<P> {
    /// A standard entry of `class` from this thread's shard, or else whatever `search` finds.
    #[inline(always)]
    pub(crate) fn get<E>(
        class: &Class<Slot<P>>,
        search: impl FnOnce() -> Result<Entry<P>, E>,
    ) -> Result<Self, E> {
        let mut guard: Self = match Entry::take_quickly(class) {
            Some(entry) => Self::of_class(entry, Some(class)),
            None => match Entry::take_own(class) {
                Some(entry) if entry.is_standard() => Self::of_class(entry, Some(class)),
                Some(entry) => Self::of_class(entry, None),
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
        let class: Option<ClassPtr<P>> = entry.standard_class().map(|class| ClassPtr(class.into()));
        Self { entry: ManuallyDrop::new(entry), class }
    }

    #[inline(always)]
    fn of_class(entry: Entry<P>, class: Option<&Class<Slot<P>>>) -> Self {
        Self { entry: ManuallyDrop::new(entry), class: class.map(|class| ClassPtr(class.into())) }
    }

    /// If so, the entry is standard and has not been changed.
    #[inline]
    pub(crate) fn is_unchanged(&self) -> bool {
        self.class.is_some()
    }

    /// For any change to the entry, which then goes to [`Recycle::recycle`].
    #[inline]
    pub(crate) fn change(&mut self) -> &mut Entry<P> {
        self.class = None;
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

    /// Parks an unchanged entry that has readers, if the fast path is open.
    #[inline(always)]
    pub(crate) fn park_quickly(self) -> Result<(), Entry<P>> {
        let class: Option<NonNull<Class<Slot<P>>>> = self.class.as_ref().map(|class| class.0);
        let entry: Entry<P> = self.into_entry();
        let Some(class) = class else { return Err(entry) };
        // SAFETY: the class is of the entry's store, or `change` would have cleared it.
        unsafe { entry.keep_quickly(class.as_ptr(), true) }
    }

    /// # Safety
    ///
    /// The guard must not be dropped or used afterwards.
    #[inline(always)]
    unsafe fn give_back(&mut self, by: Return, is_shared: bool) {
        // SAFETY: the caller vouches for this.
        let entry: Entry<P> = unsafe { ManuallyDrop::take(&mut self.entry) };
        let Some(entry) = P::reset(entry) else { return };
        let kept: Result<(), Entry<P>> = match &self.class {
            // SAFETY: the class is of the entry's store, or `change` would have cleared it.
            Some(class) => unsafe { entry.keep_standard(class.0.as_ptr(), by, is_shared) },
            None => Err(entry),
        };
        if let Err(entry) = kept {
            P::recycle(entry, by);
        }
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
