//! An entry in a user's hands, and the shortest way back.

use std::mem::ManuallyDrop;
use std::ops::Deref;

use super::shelf::{Pass, Shelf, Shortcut};
use super::{Entry, Node, Policy};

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
        let shelf: Shortcut<P> = self.pass.unwrap_or_else(|| self.entry.shortcut());
        // SAFETY: either is to a shelf in the entry's store.
        unsafe { self.into_entry().park_on(shelf) };
    }

    /// As dropping it, with another way to keep what its pass does not get in.
    #[cfg(feature = "limit")]
    #[inline(always)]
    pub(super) fn end_with(self, keep: impl FnOnce(Entry<P>)) {
        let pass: Option<Pass<P>> = self.pass;
        end(self.into_entry(), pass, keep);
    }
}

impl<P: Policy> Drop for Loan<P> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the field is never used again.
        end(unsafe { ManuallyDrop::take(&mut self.entry) }, self.pass, Entry::inspect_and_keep);
    }
}

/// This much of a return is inlined wherever a guard is dropped.
#[inline(always)]
fn end<P: Policy>(entry: Entry<P>, pass: Option<Pass<P>>, keep: impl FnOnce(Entry<P>)) {
    if let Some(Err(entry)) = P::reset(entry).map(|entry| rack_by_pass(entry, pass)) {
        keep(entry);
    }
}

#[inline(always)]
fn rack_by_pass<P: Policy>(entry: Entry<P>, pass: Option<Pass<P>>) -> Result<(), Entry<P>> {
    let Some(pass) = pass else { return Err(entry) };
    // SAFETY: the entry keeps its store alive while it is ours, or in a shard that we have not
    // left. Nothing that runs inside a shard ends a loan.
    let Some(mut inside) = (unsafe { pass.enter_own() }) else { return Err(entry) };
    // SAFETY: this is the entry's node again.
    inside.rack_within_limit(entry.into_node()).map_err(|node| unsafe { Entry::from_node(node) })
}

impl<P: Policy> Deref for Loan<P> {
    type Target = Entry<P>;

    #[inline]
    fn deref(&self) -> &Entry<P> {
        &self.entry
    }
}
