//! Parked entries, and their leases, that a get takes from another cache.

use std::rc::Rc;

use crate::rig::{Reader, Rig, explore_store, give};
use crate::store::{Search, State};
use crate::support::unexplored;

/// The first cache has two parked entries. The older is free, and the result is the newer one's reader.
fn with_two_parked(max_idle: usize) -> (Rc<Rig>, Reader) {
    let rig = Rig::new(max_idle);
    let reader = unexplored(|| {
        let [older, newer] = [rig.park(State::Parked), rig.park(State::Parked)];
        older.finish();
        newer
    });
    (rig, reader)
}

/// Two visits in a row: one that finds only a live entry in class 1, and one for class 0.
fn take_from_a_dormant_cache(rig: &Rig) -> Option<crate::rig::Guard> {
    assert!(rig.search(1, Search::Get).is_none());
    rig.take()
}

fn park_in_class_one(rig: &Rig) -> Reader {
    let mut entry = rig.entry_for(1, 1);
    let reader = Reader::of(&mut entry, State::Parked);
    give(entry);
    reader
}

#[test]
fn one_entry_is_taken_with_its_lease_while_the_owner_returns() {
    explore_store(1, [false, true], || {
        let (rig, reader) = with_two_parked(3);
        let mut entry = unexplored(|| rig.entry());
        let last_reader = Reader::of(&mut entry, State::Parked);
        let thief = rig.spawn(Rig::cycle);
        give(entry);
        let hit = thief.join();
        [reader, last_reader].into_iter().for_each(Reader::finish);
        rig.audit([]);
        hit
    });
}

#[test]
fn a_whole_queue_is_taken_while_the_owner_gets() {
    explore_store(1, [0, 1, 2], || {
        let (rig, reader) = with_two_parked(3);
        let last_reader = unexplored(|| park_in_class_one(&rig));
        let thief = rig.spawn(take_from_a_dormant_cache);
        reader.finish();
        let taken = Vec::from_iter([rig.take(), thief.join()].into_iter().flatten());
        last_reader.finish();
        let hits = taken.len();
        rig.audit(taken);
        hits
    });
}

#[test]
fn a_stolen_queue_joins_the_thiefs_own_while_the_owner_gets() {
    explore_store(1, [false, true], || {
        let (rig, reader) = with_two_parked(4);
        let last_reader = unexplored(|| park_in_class_one(&rig));
        let thief = rig.spawn(|rig| (rig.park(State::Parked), take_from_a_dormant_cache(rig)));
        reader.finish();
        let ours = rig.take();
        let (thiefs_reader, theirs) = thief.join();
        [last_reader, thiefs_reader].into_iter().for_each(Reader::finish);
        let hit = ours.is_some();
        rig.audit([ours, theirs].into_iter().flatten());
        hit
    });
}

#[test]
fn close_against_the_theft_of_a_whole_queue() {
    explore_store(1, [false, true], || {
        let (rig, _reader) = with_two_parked(3);
        let _last_reader = unexplored(|| park_in_class_one(&rig));
        let thief = rig.spawn(take_from_a_dormant_cache);
        rig.store.close();
        let taken = thief.join();
        let hit = taken.is_some();
        rig.audit(taken);
        hit
    });
}

/// Each sets its own bit in the one word that tells searches where to look.
#[test]
fn two_caches_take_their_first_lease_at_once() {
    explore_store(1, [2], || {
        let rig = Rig::new(2);
        let [ours, theirs] = unexplored(|| [rig.entry(), rig.entry()]);
        let other = rig.spawn(|_| give(theirs));
        give(ours);
        other.join();
        rig.audit([])
    });
}
