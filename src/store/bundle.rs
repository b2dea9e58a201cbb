//! A shard's idle entries, packed for another core.
//!
//! Each link of a list is a cache miss there, and they would come one after another. So the top
//! entries travel in an array, and those from a rack reach the other rack without being touched.

use std::{iter, mem};

use super::shard::Inside;
use super::stack::Batch;
use super::tray::Tray;
use super::{Policy, Room};

pub(super) struct Bundle<P: Policy> {
    /// What the rack's entries occupy.
    racked: Room,
    /// What the tray has no slots for, with the room of the whole stack.
    stacked: Batch<P>,
    /// The rack's entries from the bottom up, then the stack's from the top down.
    tray: Tray<P>,
}

impl<P: Policy> Bundle<P> {
    pub(super) fn room(&self) -> Room {
        self.racked + self.stacked.room
    }

    /// Removes the stack's entries, which leaves the rack's on the tray.
    fn take_stacked(&mut self) -> Batch<P> {
        let mut batch: Batch<P> = mem::take(&mut self.stacked);
        self.tray.drain(self.racked.slots()).rev().for_each(|node| batch.stack.push(node));
        batch
    }
}

impl<P: Policy> From<Bundle<P>> for Batch<P> {
    fn from(mut bundle: Bundle<P>) -> Self {
        let mut batch: Self = bundle.take_stacked();
        bundle.tray.drain(0).for_each(|node| batch.push(node));
        batch
    }
}

impl<P: Policy> Inside<'_, P> {
    /// As [`Self::unload`].
    pub(super) fn pack(&mut self) -> (Bundle<P>, usize) {
        let (mut tray, racked, cold_racked): (Tray<P>, Room, usize) = self.unload_rack();
        let (mut stacked, cold): (Batch<P>, usize) = self.unload();
        tray.fill_from(iter::from_fn(|| stacked.stack.pop()));
        (Bundle { racked, stacked, tray }, cold + cold_racked)
    }

    /// As [`Self::load`], for a bundle from this shelf.
    #[inline]
    pub(super) fn unpack(&mut self, mut bundle: Bundle<P>, cold: usize) {
        if cold > 0 || bundle.racked == Room::NONE {
            return self.load(bundle.into(), cold);
        }
        self.load(bundle.take_stacked(), 0);
        self.extend_lease(bundle.racked);
        self.rack_tray(&mut bundle.tray);
    }
}
