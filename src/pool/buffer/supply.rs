//! Where a buffer comes from when the fast path has none: another class, or the allocator.

use super::demand::{self, SMALL};
use super::policy::{BufferEntry, BufferPolicy, BufferStore};
use super::storage::Storage;
use crate::store::{Entry, Event, Search};

/// The slow path of a `BufferPool`'s get: the largest idle buffer up to the start, or a new one.
pub(super) fn find_or_allocate(store: &BufferStore, search: Search) -> BufferEntry {
    let policy: &BufferPolicy = store.policy();
    let start: usize = store.start();
    if let Some(entry) = Entry::take(store, start, search) {
        return entry;
    }
    // A large buffer is made only for a caller who has shown a need for it.
    let small: usize = start.min(policy.classes().nearest(SMALL));
    let floor: usize = policy.demand().floor(store);
    let new: usize = small.max(floor).max(policy.classes().nearest(policy.capacity()));
    let mut others = (0..=start.max(new)).rev().filter(|&class| class != start);
    let Some(mut entry) = others.find_map(|class| Entry::take(store, class, search)) else {
        let larger: Option<BufferEntry> = take_larger(store, start, 0, search);
        return larger
            .inspect(|entry| store.set_start(entry.class()))
            .unwrap_or_else(|| allocate(store, new, Event::Miss));
    };
    if entry.class() < floor {
        store.record(entry.class(), Event::Replaced);
        let size: usize;
        (*entry, size) = new_storage(store.size_of(floor));
        entry.reclassify(floor, size);
    }
    entry
}

/// An idle buffer of any class, the nearest to the start first.
pub(super) fn find_any(store: &BufferStore) -> Option<BufferEntry> {
    let start: usize = store.start();
    let mut classes = (0..=start).rev().chain(start + 1..store.classes().end);
    classes.find_map(|class| Entry::take(store, class, Search::Thorough))
}

/// An idle or new buffer of at least `size` bytes, for the contents of `old` to move into.
pub(super) fn find_for_move(old: &BufferEntry, size: usize) -> BufferEntry {
    let (store, policy): (&BufferStore, &BufferPolicy) = (old.store(), old.policy());
    let Some(class) = policy.classes().serving(size) else {
        return allocate_oversize(store, size, Event::Adopted);
    };
    if policy.classes().min() == 0 {
        policy.demand().leave_empty_class(store, class.min(policy.classes().nearest(SMALL)));
    }
    let is_growing: bool = class > old.class();
    let larger = || take_larger(store, class, size.saturating_mul(2), Search::Internal);
    let idle: Option<BufferEntry> =
        Entry::take(store, class, Search::Internal).or_else(|| is_growing.then(larger)?);
    if let Some(idle) = idle {
        store.record(idle.class(), Event::Adopted);
        return idle;
    }
    let is_short: bool = is_growing && !old.is_requested() && store.is_crowded();
    if is_short && store.size_of(class) <= demand::affordable(store) {
        policy.demand().outgrown(store, class, false);
    }
    allocate(store, class, Event::Adopted)
}

/// A crowded pool would have to free one buffer to keep a new one. So it makes do with an idle one
/// above `class`, of up to `most` bytes or whatever it can afford.
fn take_larger(
    store: &BufferStore,
    class: usize,
    most: usize,
    search: Search,
) -> Option<BufferEntry> {
    if class + 1 == store.classes().end || !store.is_crowded() {
        return None;
    }
    let end: usize = store.classes_up_to(demand::affordable(store).max(most)).end;
    (class + 1..end).find_map(|class| Entry::take(store, class, search))
}

#[inline]
pub(crate) fn allocate(store: &BufferStore, class: usize, arrival: Event) -> BufferEntry {
    let size: usize = store.policy().classes().size(class);
    Entry::new(store, class, arrival, || new_storage(size))
}

/// A buffer above the maximum, which is counted with the last class.
pub(crate) fn allocate_oversize(store: &BufferStore, size: usize, arrival: Event) -> BufferEntry {
    Entry::new(store, store.policy().classes().last(), arrival, || new_storage(size))
}

/// With its real size, since bytes promises only that it is no less than `size`.
#[inline]
pub(super) fn new_storage(size: usize) -> (Storage, usize) {
    let storage = Storage::with_capacity(size);
    let size: usize = storage.bytes().capacity();
    (storage, size)
}
