//! Giving a buffer back: it is kept as ready, parked if `Bytes` still share it, or freed.
//!
//! The byte bound needs a buffer's real size, which is *measured* by reclaiming its whole
//! allocation (see [`Storage`]). A return goes down these steps only as far as it has to:
//!
//! - [`Recycle::recycle`]: the view is as it was last measured, and the pool does not wipe. The
//!   buffer goes straight back, if this thread's bin has room.
//! - [`measure_and_return`]: the allocation is measured, and the buffer goes back if that is as it
//!   was.
//! - [`return_changed`]: it has grown, been replaced or is shared, or there was no room at hand.
//!   The pool learns from any growth, and frees the buffer if it cannot be kept.
//! - [`classify_and_return`]: its size is now known. It goes to the class for that size.
//!
//! An entry has four ways into the store, each trying harder than the last: `keep_quickly` and
//! `keep_nearby` use room that this thread's bin already has, `offer` searches for room, and `keep`
//! also frees the entry if there is none. `refuse` and `discard` both free it, and differ only in
//! what is counted. Returns are counted only to pace sampling, so one that is counted twice does no
//! harm.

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
            measure_and_return(entry, by);
        }
    }
}

/// Gives back a buffer whose whole allocation has just been split off and frozen. The pool must not
/// be one that wipes.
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
    classify_and_return(entry, State::Parked, used, Return::Ordinary);
}

/// Gives back a buffer that `view` has just been split from, as a parked one that is never evicted
/// while `view` lives: [`State::Pinned`] for a sparse render, or [`State::Lent`] for a connection.
/// The entry must have a permit for that, and the pool must not be one that wipes. If the store
/// keeps the buffer, the caller gets `view`.
///
/// If not, `view` would hold memory outside the bounds. It is given to `on_refusal`, which must
/// drop it and may copy it first, and the buffer is then given back as an unshared one.
#[inline]
pub(super) fn pin<V, E>(
    mut entry: BufferEntry,
    state: State,
    view: V,
    on_refusal: impl FnOnce(V) -> E,
) -> Result<V, E> {
    let size: usize = entry.size();
    let pinned: Result<(), BufferEntry> = if entry.can_park(size) {
        entry.keep_quickly(state).or_else(|entry| pin_slowly(entry, state))
    } else {
        Err(entry)
    };
    let Err(entry) = pinned else { return Ok(view) };
    let ended: E = on_refusal(view);
    measure_and_return(entry, Return::Ordinary);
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

/// Takes the contents of a buffer that is about to be frozen but whose allocation has an unknown
/// size. Such a buffer cannot be parked, because it could not be counted against the byte bound.
pub(super) fn let_go(mut entry: BufferEntry) -> BytesMut {
    learn::count_return(&entry, entry.bytes().len());
    let contents: BytesMut = mem::take(entry.borrow());
    refuse_shared(entry, Return::Ordinary);
    contents
}

/// Gives back a `BytesMut` that did not come from the pool. It allocates nothing if the store has a
/// spare node.
pub(crate) fn adopt(store: &BufferStore, bytes: BytesMut, sizing: Sizing) {
    let class: usize = store.policy().classes().holding(bytes.capacity());
    // Its size is not known yet, and its class is provisional, until it has been measured.
    let make = || (Storage::unmeasured(bytes), 0);
    let mut entry: BufferEntry = Entry::new(store, class, Event::Adopted, make);
    entry.set_sizing(sizing);
    let spare: usize = entry.spare();
    let Some(size) = reclaim(&mut entry) else { return refuse_shared(entry, Return::Ordinary) };
    entry.reclassify(entry.class(), size);
    learn::note_adopted(&entry);
    classify_and_return(entry, State::Ready, size - spare, Return::Ordinary);
}

/// Gives back a buffer whose view or allocation may have changed. Most turn out to have the same
/// allocation, and go back to the same bin.
#[inline(never)]
fn measure_and_return(mut entry: BufferEntry, by: Return) {
    // The bytes used are worked out from the spare room, before `reclaim` resets it. The length
    // would leave out what has been consumed or split off.
    let (size, spare): (usize, usize) = (entry.size(), entry.spare());
    // A buffer that was replaced or has grown, or that had to be wiped, needs the next step.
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
    return_changed(entry, measured, spare, by);
}

/// Gives back a buffer that could not go straight back to its bin. `measured` is the size of its
/// allocation, or `None` if it is still shared. `spare` is the room that its user left unwritten.
#[cold]
fn return_changed(mut entry: BufferEntry, measured: Option<usize>, spare: usize, by: Return) {
    let old_size: usize = entry.size();
    let size: usize = measured.unwrap_or(old_size);
    let used: usize = size.saturating_sub(spare);
    if by != Return::Internal && (size > old_size || entry.sizing() == Sizing::Outgrown) {
        learn::note_growth(&mut entry, used, size);
    }
    entry.reclassify(entry.class(), size);
    // It has grown to a size that gets do not ask for, and the pool has one such already.
    if size > old_size && learn::is_surplus(&entry) {
        learn::count_return(&entry, used);
        entry.discard(Event::Evicted);
    } else if measured.is_some() {
        classify_and_return(entry, State::Ready, used, by);
    // A pool that wipes parks nothing, because the part that readers hold could not be wiped.
    } else if !entry.policy().wipes() && entry.can_park(size) {
        classify_and_return(entry, State::Parked, used, by);
    } else {
        learn::count_return(&entry, used);
        refuse_shared(entry, by);
    }
}

/// Gives back a buffer of known size to the class for that size, or frees it if there is none.
fn classify_and_return(mut entry: BufferEntry, state: State, used: usize, by: Return) {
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

/// As [`Storage::reclaim`]. In a pool that wipes, it then zeroes all that the view can reach.
#[inline(always)]
pub(super) fn reclaim(entry: &mut BufferEntry) -> Option<usize> {
    let wipes: bool = entry.policy().wipes();
    let measured: Option<usize> = entry.reclaim(wipes);
    if wipes {
        entry.wipe();
    }
    measured
}

/// Frees our view of a buffer that is shared and cannot be parked.
fn refuse_shared(entry: BufferEntry, by: Return) {
    let is_oversize: bool = entry.size() > entry.policy().limit_for(&entry);
    entry.refuse(by, if is_oversize { Event::Oversize } else { Event::Shared });
}
