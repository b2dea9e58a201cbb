//! Where a buffer comes from when the fast path has none: another class, or the allocator.

use bytes::BytesMut;

use super::classes::Classes;
use super::demand;
use super::policy::{BufferEntry, BufferPolicy, BufferStore};
use super::storage::Storage;
use crate::store::{Entry, Event, Search, Usage};
use crate::tuning::MODEST;

/// An idle or new buffer of the class for `size`.
#[inline(always)]
pub(crate) fn get_sized(store: &BufferStore, size: usize, search: Search) -> BufferEntry {
    let Some(class) = store.policy().classes().serving(size) else {
        return allocate_oversize(store, size, Event::Miss);
    };
    Entry::get(store, class, search).unwrap_or_else(|| allocate(store, class, Event::Miss))
}

/// The slow path of a `BufferPool`'s get: the largest idle buffer up to the start, or a new one.
#[cold]
pub(super) fn find_or_allocate(store: &BufferStore, search: Search) -> BufferEntry {
    let policy: &BufferPolicy = store.policy();
    let (classes, start): (&Classes, usize) = (policy.classes(), policy.start());
    if let Some(entry) = Entry::take(store, start, search) {
        return entry;
    }
    // A large buffer is made only where callers have shown a need for it.
    let new: usize = start.min(classes.nearest(MODEST)).max(classes.nearest(policy.capacity()));
    let take_other = |search: Search| {
        let mut others = (0..=start.max(new)).rev().filter(|&class| class != start);
        others.find_map(|class| Entry::take(store, class, search))
    };
    if search == Search::Get && policy.demand.spend_credit() && !demand::is_wasting(store, classes)
    {
        // It takes the place of one that would have had to grow.
        take_other(Search::Internal).into_iter().for_each(|small| small.discard(Event::Evicted));
        return allocate(store, start.max(new), Event::Miss);
    }
    take_other(search)
        .or_else(|| take_larger(store, start, search))
        .unwrap_or_else(|| allocate(store, new, Event::Miss))
}

/// An idle buffer of any class, the nearest to the start first.
#[cold]
pub(super) fn find_any(store: &BufferStore) -> Option<BufferEntry> {
    let start: usize = store.policy().start();
    let mut classes = (0..=start).rev().chain(start + 1..store.classes().end);
    classes.find_map(|class| Entry::take(store, class, Search::Thorough))
}

/// An idle or new buffer of at least `size` bytes, for a buffer that grows.
pub(super) fn find_for_growth(store: &BufferStore, size: usize) -> BufferEntry {
    let class: Option<usize> = store.policy().classes().serving(size);
    let find = |class: usize| {
        Entry::take(store, class, Search::Internal)
            .or_else(|| take_larger(store, class, Search::Internal))
    };
    class.and_then(find).unwrap_or_else(|| {
        let new: BufferEntry = match class {
            Some(class) => allocate(store, class, Event::Joined),
            None => allocate_oversize(store, size, Event::Joined),
        };
        store.record(new.class(), Event::Grown);
        new
    })
}

/// A pool that has no room for a new buffer of `class` makes do with a larger one that is idle, if
/// that is at most twice the size or is within its share of the allowance.
fn take_larger(store: &BufferStore, class: usize, search: Search) -> Option<BufferEntry> {
    let classes: &Classes = store.policy().classes();
    let size: usize = classes.size(class);
    if class == classes.last() || store.has_room(size, Usage::ZERO) {
        return None;
    }
    let last: usize = classes.holding(demand::share(store).max(size.saturating_mul(2)));
    (class + 1..=last).find_map(|class| Entry::take(store, class, search))
}

#[cold]
pub(crate) fn allocate(store: &BufferStore, class: usize, arrival: Event) -> BufferEntry {
    let size: usize = store.policy().classes().size(class);
    Entry::new(store, class, arrival, || with_size(Storage::with_capacity(size)))
}

/// A buffer above the maximum. It is counted with the last class, and left unmeasured so that it
/// cannot take the fast path back there.
#[cold]
pub(crate) fn allocate_oversize(store: &BufferStore, size: usize, arrival: Event) -> BufferEntry {
    let make = || with_size(Storage::unmeasured(BytesMut::with_capacity(size)));
    Entry::new(store, store.policy().classes().last(), arrival, make)
}

/// Bytes promises only that a new buffer has no less than was asked.
fn with_size(storage: Storage) -> (Storage, usize) {
    let size: usize = storage.bytes().capacity();
    (storage, size)
}
