//! A buffer's return: it is measured, and then kept, parked or freed.

use std::mem;

use bytes::BytesMut;

use super::learn;

use super::policy::{BufferEntry, BufferPolicy, BufferStore};
use super::storage::{Sizing, Storage};
use crate::store::{Entry, Event, Recycle, Return, State};

impl Recycle for BufferPolicy {
    #[inline(always)]
    fn recycle(entry: BufferEntry, by: Return) {
        let is_plain: bool = entry.is_whole() && !entry.policy().wipes();
        if let Err(entry) = if is_plain { entry.keep_quickly(State::Ready) } else { Err(entry) } {
            measure(entry, by);
        }
    }
}

/// Returns a buffer that has just been frozen whole.
#[inline(always)]
pub(super) fn park(entry: BufferEntry) {
    if let Err(entry) = entry.keep_quickly(State::Parked) {
        park_slowly(entry);
    }
}

#[cold]
#[inline(never)]
fn park_slowly(entry: BufferEntry) {
    let Err(entry) = entry.keep_nearby(State::Parked) else { return };
    let used: usize = entry.used(entry.size());
    settle(entry, State::Parked, used, Return::Ordinary);
}

/// Returns a buffer that `view` has just been split from, which the caller gets back only if the
/// buffer is pinned. Otherwise the view goes to `end` first, so that the buffer can be reused.
#[inline]
pub(super) fn pin<V, E>(
    mut entry: BufferEntry,
    state: State,
    view: V,
    end: impl FnOnce(V) -> E,
) -> Result<V, E> {
    let size: usize = entry.size();
    let pinned: Result<(), BufferEntry> = if entry.can_park(size) {
        entry.keep_quickly(state).or_else(|entry| pin_slowly(entry, state))
    } else {
        Err(entry)
    };
    let Err(entry) = pinned else { return Ok(view) };
    let ended: E = end(view);
    measure(entry, Return::Ordinary);
    Err(ended)
}

#[cold]
fn pin_slowly(entry: BufferEntry, state: State) -> Result<(), BufferEntry> {
    let Err(entry) = entry.keep_nearby(state) else { return Ok(()) };
    learn::count_return(&entry, entry.used(entry.size()));
    if entry.policy().class_for(&entry, entry.size()).is_err() {
        return Err(entry);
    }
    entry.offer(state, Return::Ordinary).map_err(|(entry, _)| entry)
}

/// Ends a buffer of unknown size that is about to be shared, and gives its contents.
pub(super) fn let_go(mut entry: BufferEntry) -> BytesMut {
    learn::count_return(&entry, entry.bytes().len());
    let contents: BytesMut = mem::take(entry.borrow());
    refuse_shared(entry, Return::Ordinary);
    contents
}

/// Takes in a plain buffer as it is, with no allocation once the pool has a node to spare.
pub(crate) fn adopt(store: &BufferStore, bytes: BytesMut, sizing: Sizing) {
    let class: usize = store.policy().classes().holding(bytes.capacity());
    let make = || (Storage::unmeasured(bytes), 0);
    let mut entry: BufferEntry = Entry::new(store, class, Event::Adopted, make);
    entry.set_sizing(sizing);
    let spare: usize = entry.spare();
    let Some(size) = reclaim(&mut entry) else { return refuse_shared(entry, Return::Ordinary) };
    entry.reclassify(entry.class(), size);
    learn::note_adopted(&entry);
    settle(entry, State::Ready, size - spare, Return::Ordinary);
}

/// The return of a buffer that may have changed. Most are found to be as they were.
#[inline(never)]
fn measure(mut entry: BufferEntry, by: Return) {
    // What was left tells what was used better than the length, which omits what was read.
    let (size, spare): (usize, usize) = (entry.size(), entry.spare());
    let is_usual: bool =
        !entry.is_lost() && entry.sizing() != Sizing::Outgrown && !entry.policy().wipes();
    let measured: Option<usize> = reclaim(&mut entry);
    let state: Option<State> = match measured {
        Some(measured) => (measured == size).then_some(State::Ready),
        None => entry.can_park(size).then_some(State::Parked),
    };
    if let Some(state) = state.filter(|_| is_usual) {
        let Err(refused) = entry.keep_nearby(state) else { return };
        entry = refused;
    }
    inspect(entry, measured, spare, by);
}

/// `measured` is `None` for a buffer that is still shared.
#[cold]
fn inspect(mut entry: BufferEntry, measured: Option<usize>, spare: usize, by: Return) {
    let old_size: usize = entry.size();
    let size: usize = measured.unwrap_or(old_size);
    let used: usize = size.saturating_sub(spare);
    if by != Return::Internal && (size > old_size || entry.sizing() == Sizing::Outgrown) {
        learn::note_growth(&mut entry, used, size);
    }
    entry.reclassify(entry.class(), size);
    if size > old_size && learn::is_surplus(&entry) {
        learn::count_return(&entry, used);
        entry.discard(Event::Evicted);
    } else if measured.is_some() {
        settle(entry, State::Ready, used, by);
    // A parked buffer would come back with its readers' bytes unwiped.
    } else if !entry.policy().wipes() && entry.can_park(size) {
        settle(entry, State::Parked, used, by);
    } else {
        learn::count_return(&entry, used);
        refuse_shared(entry, by);
    }
}

/// The slow return of a buffer whose size is known.
fn settle(mut entry: BufferEntry, state: State, used: usize, by: Return) {
    if by != Return::Internal {
        learn::count_return(&entry, used);
    }
    let size: usize = entry.size();
    match entry.policy().class_for(&entry, size) {
        Ok(class) => {
            entry.reclassify(class, size);
            entry.keep(state, by);
        }
        Err(reason) => entry.refuse(by, reason),
    }
}

/// As [`Storage::reclaim`], and then wipes what it can reach, if the pool does.
#[inline(always)]
pub(super) fn reclaim(entry: &mut BufferEntry) -> Option<usize> {
    let wipes: bool = entry.policy().wipes();
    let measured: Option<usize> = entry.reclaim(wipes);
    if wipes {
        entry.wipe();
    }
    measured
}

fn refuse_shared(entry: BufferEntry, by: Return) {
    let is_oversize: bool = entry.size() > entry.policy().limit_for(&entry);
    entry.refuse(by, if is_oversize { Event::Oversize } else { Event::Shared });
}
