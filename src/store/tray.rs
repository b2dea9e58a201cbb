//! As many nodes as a rack can hold, in an array that moves by value.

use std::mem::{self, MaybeUninit};
use std::ptr;

use super::rack::{MOST_SLOTS, Slot};
use super::{Node, Policy};

/// The first `len` slots own their nodes. Dropping it leaks them.
pub(super) struct Tray<P: Policy> {
    len: usize,
    slots: [Slot<P>; MOST_SLOTS],
}

impl<P: Policy> Tray<P> {
    /// # Safety
    ///
    /// Each of `nodes` must hold a node that nothing else owns.
    #[inline]
    pub(super) unsafe fn adopt(nodes: &[Slot<P>]) -> Self {
        let mut tray: Self =
            Self { len: nodes.len(), slots: [const { MaybeUninit::uninit() }; MOST_SLOTS] };
        let slots: &mut [Slot<P>] = &mut tray.slots[..nodes.len()];
        // SAFETY: the two are of one length.
        unsafe { ptr::copy_nonoverlapping(nodes.as_ptr(), slots.as_mut_ptr(), nodes.len()) };
        tray
    }

    /// Empties the tray, and returns the slots that held its nodes.
    pub(super) fn disown(&mut self) -> &[Slot<P>] {
        &self.slots[..mem::take(&mut self.len)]
    }

    /// Adds nodes until it is full, or they run out.
    pub(super) fn fill_from(&mut self, nodes: impl Iterator<Item = Box<Node<P>>>) {
        for (slot, node) in self.slots[self.len..].iter_mut().zip(nodes) {
            slot.write(node);
            self.len += 1;
        }
    }

    /// Removes the nodes from `start` on, the first of them first.
    pub(super) fn drain(&mut self, start: usize) -> impl DoubleEndedIterator<Item = Box<Node<P>>> {
        let slots: &[Slot<P>] = &self.slots[start..self.len];
        self.len = start;
        // SAFETY: these slots have just ceased to own their nodes, and each is read at most once.
        slots.iter().map(|slot| unsafe { slot.assume_init_read() })
    }
}
