//! A buffer's return: it is measured, and then kept, parked or freed.

use std::mem::ManuallyDrop;

use super::feedback::{note_growth, sample};
use super::policy::{BufferEntry, BufferPolicy, BufferStore};
use super::storage::Storage;
use super::supply;
use crate::store::{Entry, Event, Guard, Policy, Recycle, Return};

impl Recycle for BufferPolicy {
    /// Most borrowed buffers are found to be as they were.
    #[inline(never)]
    fn recheck(guard: Guard<Self>, by: Return) {
        if !guard.was_standard() {
            return Self::recycle(guard.into_entry(), by);
        }
        // Nothing here panics, and being ready to would keep the guard out of registers.
        let mut guard = ManuallyDrop::new(guard);
        let spare: usize = guard.spare();
        let measured: Option<usize> = guard.change_item().reclaim(false);
        let guard: Guard<Self> = ManuallyDrop::into_inner(guard);
        if measured != Some(guard.size()) {
            return inspect(guard.into_entry(), by, measured, spare);
        }
        if let Err(entry) = guard.keep_as_it_was(by, false) {
            let size: usize = entry.size();
            inspect(entry, by, Some(size), spare);
        }
    }

    /// Measures the buffer, learns from it, and keeps, parks or frees it.
    #[inline(never)]
    fn recycle(mut entry: BufferEntry, by: Return) {
        let (spare, wipes): (usize, bool) = (entry.unused(entry.size()), entry.policy().wipes());
        if entry.is_outgrown() {
            *entry = Storage::with_capacity(entry.size());
        }
        let measured: Option<usize> = entry.reclaim(wipes);
        inspect(entry, by, measured, spare);
    }
}

/// The rest of a return. `spare` is the room that the user left, which tells what was used better
/// than the length does, since that omits what was read off the front.
#[inline(never)]
fn inspect(mut entry: BufferEntry, by: Return, measured: Option<usize>, spare: usize) {
    let last_size: usize = entry.size();
    if entry.policy().wipes() {
        entry.wipe();
    }
    // A parked buffer would come back with its readers' bytes unwiped.
    if measured.is_none() && (entry.policy().wipes() || !entry.can_park(last_size)) {
        let is_oversize: bool = entry.policy().is_oversize(&entry, last_size);
        if entry.policy().wipes() && !is_oversize && entry.is_requested() {
            BufferPolicy::refused_shared(entry.store(), &entry, last_size);
        }
        return entry.refuse(by, if is_oversize { Event::Oversize } else { Event::Shared });
    }
    let mut size: usize = measured.unwrap_or(last_size);
    let used: usize = size.saturating_sub(spare);
    let has_grown: bool = size > last_size && by != Return::Internal;
    if let Some(class) = has_grown.then(|| note_growth(&entry, used, size, true)).flatten() {
        (*entry, size) = supply::new_storage(entry.policy().classes().size(class));
    }
    match entry.policy().class_for(&entry, size) {
        Ok(class) => entry.reclassify(class, size),
        Err(reason) => return entry.refuse(by, reason),
    }
    if !has_grown && by != Return::Internal {
        sample(&entry, used);
    }
    entry.keep(by, measured.is_none());
}

/// For a buffer that has grown inside a borrow and is about to be shared, after which it could not
/// be measured.
pub(super) fn note_outgrown(entry: &mut BufferEntry) {
    if entry.is_outgrown() {
        return;
    }
    let (used, capacity): (usize, usize) = (entry.bytes().len(), entry.bytes().capacity());
    // Measuring it would take allocations, and give an odd size. It is let go with its views.
    match note_growth(entry, used, capacity, false).filter(|_| !entry.policy().wipes()) {
        Some(class) => {
            entry.reclassify(class, entry.policy().classes().size(class));
            entry.set_outgrown();
        }
        None => entry.reclassify(entry.class(), capacity),
    }
}

/// Takes in a plain buffer as it is, with no allocation once the pool has a node to spare.
pub(crate) fn adopt(store: &BufferStore, bytes: bytes::BytesMut, is_requested: bool) {
    let policy: &BufferPolicy = store.policy();
    let start: usize = store.start();
    let mut entry = Entry::new(store, start, Event::Adopted, || (Storage::unmeasured(bytes), 0));
    entry.set_requested(is_requested);
    let spare: usize = entry.spare();
    let measured: Option<usize> = entry.reclaim(policy.wipes());
    if let Some(size) = measured {
        match policy.class_for(&entry, size) {
            Ok(class) if is_requested => policy.pin(class),
            Ok(class) if class > start => _ = policy.demand().outgrown(store, class, false),
            Ok(_) | Err(_) => {}
        }
        entry.reclassify(start, size);
    }
    inspect(entry, Return::Ordinary, measured, spare);
}
