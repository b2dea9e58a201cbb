//! Where a buffer comes from when the fast path has none: another class, or the allocator.

use super::demand::SMALL;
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
    let new: usize = small.max(policy.classes().nearest(policy.capacity()));
    let mut others = (0..=start.max(new)).rev().filter(|&class| class != start);
    others
        .find_map(|class| Entry::take(store, class, search))
        .unwrap_or_else(|| allocate(store, new, Event::Miss))
}

/// An idle buffer of any class, the nearest to the start first.
pub(super) fn find_any(store: &BufferStore) -> Option<BufferEntry> {
    let start: usize = store.start();
    let mut classes = (0..=start).rev().chain(start + 1..store.classes().end);
    classes.find_map(|class| Entry::take(store, class, Search::Thorough))
}

/// An idle or new buffer of at least `size` bytes, for a buffer in use to move into.
pub(super) fn find_for_move(store: &BufferStore, size: usize) -> BufferEntry {
    let policy: &BufferPolicy = store.policy();
    let Some(class) = policy.classes().serving(size) else {
        return allocate_oversize(store, size, Event::Adopted);
    };
    if policy.classes().min() == 0 {
        policy.demand().leave_empty_class(store, class.min(policy.classes().nearest(SMALL)));
    }
    let idle: Option<BufferEntry> = Entry::take(store, class, Search::Internal);
    idle.inspect(|_| store.record(class, Event::Adopted))
        .unwrap_or_else(|| allocate(store, class, Event::Adopted))
}

#[inline]
pub(crate) fn allocate(store: &BufferStore, class: usize, arrival: Event) -> BufferEntry {
    let size: usize = store.policy().classes().size(class);
    Entry::new(store, class, arrival, || (Storage::with_capacity(size), size))
}

/// A buffer above the maximum, which is counted with the last class.
pub(crate) fn allocate_oversize(store: &BufferStore, size: usize, arrival: Event) -> BufferEntry {
    Entry::new(store, store.policy().classes().last(), arrival, || {
        (Storage::with_capacity(size), size)
    })
}
