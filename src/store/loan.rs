//! An entry in a user's hands, and the shortest way back.

use std::mem::ManuallyDrop;
use std::ops::Deref;

use super::keep::FindRoom;
use super::shelf::Shelf;
use super::shortcut::{Pass, Shortcut};
use super::{Entry, Node, Policy, Store};

/// An entry that goes back to its store when dropped. Every guard is one of these: two words, which
/// calls pass in registers.
pub(crate) struct Loan<P: Policy> {
    entry: ManuallyDrop<Entry<P>>,
    pass: Option<Pass<P>>,
}

impl<P: Policy> Loan<P> {
    #[inline]
    pub(crate) fn new(entry: Entry<P>) -> Self {
        Self { entry: ManuallyDrop::new(entry), pass: None }
    }

    /// # Safety
    ///
    /// `node` must hold an item, and `pass` be to a shelf of items in its store.
    #[inline(always)]
    pub(super) unsafe fn with_pass(node: Box<Node<P>>, pass: Option<Pass<P>>) -> Self {
        // SAFETY: the caller vouches for the item.
        Self { entry: ManuallyDrop::new(unsafe { Entry::from_node(node) }), pass }
    }

    /// # Safety
    ///
    /// `node` must be from `shelf`, and that a shelf of items.
    #[inline(always)]
    pub(super) unsafe fn from_shelf(node: Box<Node<P>>, shelf: &Shelf<P>) -> Self {
        let pass: Option<Pass<P>> = shelf.pass_for(&node);
        // SAFETY: the caller vouches for the shelf.
        unsafe { Self::with_pass(node, pass) }
    }

    /// The last step of every get.
    #[inline(always)]
    pub(super) fn renewed(mut self) -> Self {
        P::renew(&mut self.entry);
        self
    }

    /// If so, the item is settled.
    #[inline(always)]
    pub(crate) fn has_pass(&self) -> bool {
        self.pass.is_some()
    }

    /// For any change to the entry, which is then inspected on return.
    #[inline]
    pub(crate) fn change(&mut self) -> &mut Entry<P> {
        self.pass = None;
        &mut self.entry
    }

    /// For a change that leaves the item settled, and of the same size.
    #[inline]
    pub(crate) fn contents(&mut self) -> (&mut P::Item, &P) {
        self.entry.parts()
    }

    #[inline]
    pub(crate) fn into_entry(self) -> Entry<P> {
        let mut this: ManuallyDrop<Self> = ManuallyDrop::new(self);
        // SAFETY: `this` is never dropped or used again.
        unsafe { ManuallyDrop::take(&mut this.entry) }
    }

    /// As [`Entry::park`].
    #[inline(always)]
    pub(crate) fn park(self) {
        let shelf: Shortcut<P> = self.pass.map_or_else(|| self.entry.shortcut(), Pass::shelf);
        // SAFETY: either is to a shelf in the entry's store.
        unsafe { self.into_entry().park_on(shelf) };
    }

    /// As dropping it, with another way to find room that this thread's shard does not have.
    #[cfg(feature = "limit")]
    #[inline(always)]
    pub(super) fn end_with(self, find_room: impl FindRoom<P>) {
        let pass: Option<Pass<P>> = self.pass;
        // SAFETY: they are of one loan.
        unsafe { end(self.into_entry(), pass, find_room) };
    }
}

impl<P: Policy> Drop for Loan<P> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the entry and the pass are of one loan, and the field is never used again.
        unsafe { end(ManuallyDrop::take(&mut self.entry), self.pass, Store::find_room) };
    }
}

/// This much of a return is inlined wherever a guard is dropped.
///
/// # Safety
///
/// `pass` must be to a shelf of items in the entry's store.
#[inline(always)]
unsafe fn end<P: Policy>(entry: Entry<P>, pass: Option<Pass<P>>, find_room: impl FindRoom<P>) {
    let Some(mut entry) = P::reset(entry) else { return };
    if let Some(pass) = pass.filter(|pass| pass.suits_rack()) {
        // SAFETY: the entry keeps its store alive while it is ours, or in a shard that we have not
        // left. Nothing that runs inside a shard ends a loan.
        if let Some(mut inside) = unsafe { pass.shelf().enter_own() } {
            let Err(node) = inside.rack_within_limit(entry.into_node()) else { return };
            // SAFETY: this is the entry's node again.
            entry = unsafe { Entry::from_node(node) };
        }
    }
    // SAFETY: the caller vouches for the pass.
    unsafe { end_unracked(entry, pass, find_room) };
}

/// What else a pass can do. None of it needs a call, so there are few registers to save.
///
/// # Safety
///
/// As for [`end`].
#[inline(never)]
unsafe fn end_unracked<P: Policy>(
    mut entry: Entry<P>,
    pass: Option<Pass<P>>,
    find_room: impl FindRoom<P>,
) {
    match pass {
        Some(pass) if pass.suits_rack() => {
            // SAFETY: as in `end`.
            if let Some(mut inside) = unsafe { pass.shelf().enter_own_unbiased() } {
                let Err(node) = inside.rack_within_limit(entry.into_node()) else { return };
                // SAFETY: this is the entry's node again.
                entry = unsafe { Entry::from_node(node) };
            }
        }
        Some(pass) => {
            // SAFETY: as in `end`.
            if let Some(mut inside) = unsafe { pass.shelf().enter_own() } {
                if inside.can_stack_at_once(entry.node().room) {
                    return inside.push_on_stack(entry.into_node());
                }
            }
        }
        None => {}
    }
    entry.inspect_and_keep_with(find_room);
}

impl<P: Policy> Deref for Loan<P> {
    type Target = Entry<P>;

    #[inline]
    fn deref(&self) -> &Entry<P> {
        &self.entry
    }
}
