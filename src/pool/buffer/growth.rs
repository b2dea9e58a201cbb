//! Moving a buffer's contents to another size class.

use std::mem;

use super::policy::{BufferEntry, BufferPolicy};
use super::storage::Sizing;
use super::supply;
use crate::store::{Event, Recycle, Return};
use crate::tuning::MOST_CARRIED;

/// Makes room for `additional` bytes, which is more than the view has to spare.
pub(super) fn reserve(entry: &mut BufferEntry, additional: usize) {
    let (len, size): (usize, usize) = (entry.bytes().len(), entry.size());
    if !entry.is_whole() && entry.try_reclaim(additional, size) {
        return;
    }
    let (needed, limit): (usize, usize) =
        (len.saturating_add(additional), entry.policy().limit_for(entry));
    // A copy must gain room in proportion to its length, or a buffer that stays nearly full at the
    // maximum would be copied whole for every write.
    let is_cramped: bool = size >= limit && limit.saturating_sub(len) < len / 4;
    let can_be_kept: bool = needed <= limit
        && !is_cramped
        && entry.store().could_keep(needed)
        && !entry.store().is_closed();
    if !can_be_kept && !entry.policy().wipes() {
        // The pool will not keep the result, so grow as a plain `BytesMut` does, often with no
        // copy.
        return entry.borrow().reserve(additional);
    }
    let wanted: usize = needed.max(len.saturating_mul(2)).max(size.min(MOST_CARRIED));
    let wanted: usize = if can_be_kept { wanted.min(limit) } else { wanted };
    relocate(entry, supply::find_for_growth(entry.store(), wanted));
    if entry.sizing() == Sizing::Guessed {
        entry.set_sizing(Sizing::Outgrown);
    }
    // Marking it as borrowed sends its return down the slow path, where the pool learns of the
    // growth.
    entry.borrow();
}

/// Copies the contents to `next`, and leaves the old buffer to the pool.
pub(super) fn relocate(entry: &mut BufferEntry, mut next: BufferEntry) {
    next.set_sizing(entry.sizing());
    next.in_place().clear();
    next.in_place().extend_from_slice(entry.bytes());
    let old: BufferEntry = mem::replace(entry, next);
    if old.size() == 0 && old.is_whole() {
        old.discard(Event::Left);
    } else {
        BufferPolicy::recycle(old, Return::Internal);
    }
}
