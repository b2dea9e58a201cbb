//! Moving a buffer's contents to another size class.

use std::mem;

use super::classes::Classes;
use super::demand::{self, SMALL};
use super::policy::{BufferEntry, BufferPolicy};
use super::supply;
use crate::store::{Event, Recycle, Return, Usage};

/// The most of its old size that a buffer takes along when it leaves shared storage, as in bytes.
const MOST_CARRIED: usize = 64 << 10;

/// Makes room for `additional` bytes, which is more than the view has to spare.
pub(super) fn reserve(entry: &mut BufferEntry, additional: usize) {
    let (len, size): (usize, usize) = (entry.bytes().len(), entry.size());
    if entry.try_reclaim(additional, size) {
        return;
    }
    let (needed, limit): (usize, usize) =
        (len.saturating_add(additional), entry.policy().limit_for(entry));
    let wanted: usize = needed.max(len.saturating_mul(2)).max(size.min(MOST_CARRIED));
    let can_be_kept: bool = needed <= limit
        && Usage::new(1, needed).fits_in(entry.store().limit())
        && !entry.store().is_closed();
    if can_be_kept {
        relocate(entry, wanted.min(limit));
    } else if entry.policy().wipes() {
        relocate(entry, wanted);
    } else {
        // An adaptive pool's outlier climbs from a small size every time, so it takes long steps.
        let most: usize = entry.policy().classes().max();
        let step: usize = len.saturating_mul(3).min(most.saturating_sub(len));
        // The allocator can often do this in place.
        entry.borrow().reserve(if limit < most { additional.max(step) } else { additional });
    }
}

/// Copies the contents to a buffer of at least `size` bytes, and leaves the old one to the pool.
pub(super) fn relocate(entry: &mut BufferEntry, size: usize) {
    let mut next: BufferEntry = supply::find_for_move(entry, size);
    next.set_requested(entry.is_requested());
    next.in_place().clear();
    next.in_place().extend_from_slice(entry.bytes());
    let old: BufferEntry = mem::replace(entry, next);
    if old.size() == 0 && old.is_tracked() {
        old.discard(Event::Released);
    } else {
        BufferPolicy::recycle(old, Return::Internal);
    }
}

/// Whether the buffer is large, and a class at most a quarter of its size would hold the contents.
/// A crowded pool could not keep both, so it moves only out of a buffer that it cannot afford.
pub(super) fn is_worth_shrinking(entry: &BufferEntry) -> bool {
    let (len, capacity): (usize, usize) = (entry.bytes().len(), entry.bytes().capacity());
    let classes: &Classes = entry.policy().classes();
    capacity > SMALL
        && classes.serving(len).is_some_and(|class| classes.size(class) <= capacity / 4)
        && !(entry.store().is_crowded() && capacity <= demand::affordable(entry.store()))
}
