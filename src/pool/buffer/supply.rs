//! Where a buffer comes from when the fast path has none: another class, or the allocator.

use std::ops::Range;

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

/// The slow path of a `BufferPool`'s get. In order of preference: an idle buffer of the start class, a
/// smaller idle one, a somewhat larger one, or a new one.
#[cold]
pub(super) fn find_or_allocate(store: &BufferStore, search: Search) -> BufferEntry {
    let policy: &BufferPolicy = store.policy();
    let (classes, start): (&Classes, usize) = (policy.classes(), policy.start());
    // A pool that is switched off has nothing to search, and its start never leaves the first class.
    // An adaptive one must still give the capacity that it has learnt.
    if store.limit().count() == 0 && policy.adaptive.is_none() {
        return allocate(store, 0, Event::Miss);
    }
    if let Some(entry) = Entry::take(store, start..start + 1, search) {
        return entry;
    }
    // The class of a new buffer. It is modest even if the start is large, since this caller may
    // need little.
    let new: usize = start.min(classes.nearest(MODEST)).max(classes.nearest(policy.capacity()));
    let take_smaller = |search: Search| {
        let others = store.used(0..start.max(new) + 1).rev().filter(|&class| class != start);
        Entry::take(store, others, search)
    };
    // A buffer has lately had to allocate inside `&mut BytesMut`, and a small one would do so
    // again. So give this caller a full-sized one, in exchange for a small one that is idle.
    if search == Search::Get && policy.demand.take_large() && !demand::is_wasting(store, classes) {
        take_smaller(Search::Internal).into_iter().for_each(|small| small.discard(Event::Evicted));
        return take_larger(store, start, search)
            .unwrap_or_else(|| allocate(store, start.max(new), Event::Miss));
    }
    take_smaller(search)
        .or_else(|| take_larger(store, start, search))
        .unwrap_or_else(|| allocate(store, new, Event::Miss))
}

/// An idle buffer of any class, the nearest to the start first.
#[cold]
pub(super) fn find_any(store: &BufferStore) -> Option<BufferEntry> {
    let above: usize = store.policy().start() + 1;
    Entry::take(store, (0..above).rev().chain(above..store.classes().end), Search::Thorough)
}

/// An idle or new buffer of at least `size` bytes, for a buffer that grows.
pub(super) fn find_for_growth(store: &BufferStore, size: usize) -> BufferEntry {
    let class: Option<usize> = store.policy().classes().serving(size);
    let find = |class: usize| {
        Entry::take(store, class..class + 1, Search::Internal)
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

/// An idle buffer of up to twice the size of `class`. Buffers that have grown end up a little above the
/// class where gets look, and would otherwise pile up there unused. A pool that has no room for a new
/// buffer also makes do with any that is within a buffer's share of the allowance.
fn take_larger(store: &BufferStore, class: usize, search: Search) -> Option<BufferEntry> {
    let classes: &Classes = store.policy().classes();
    let (above, mut end): (Range<usize>, usize) =
        (store.used(class + 1..usize::MAX), classes.above_double(class));
    if above.end > end && !store.has_room(classes.size(class), Usage::ZERO) {
        end = end.max(classes.holding(demand::share(store)) + 1);
    }
    Entry::take(store, above.start..above.end.min(end), search)
}

#[cold]
pub(crate) fn allocate(store: &BufferStore, class: usize, arrival: Event) -> BufferEntry {
    let size: usize = store.policy().classes().size(class);
    Entry::new(store, class, arrival, || with_size(Storage::with_capacity(size)))
}

/// A buffer above the maximum. It is counted with the last class, and marked as unmeasured so that
/// its return cannot take the fast path into that class.
#[cold]
pub(crate) fn allocate_oversize(store: &BufferStore, size: usize, arrival: Event) -> BufferEntry {
    let make = || with_size(Storage::unmeasured(BytesMut::with_capacity(size)));
    Entry::new(store, store.policy().classes().last(), arrival, make)
}

/// The size is read back, since bytes promises only that a new buffer has no less than was asked.
fn with_size(storage: Storage) -> (Storage, usize) {
    let size: usize = storage.bytes().capacity();
    (storage, size)
}
