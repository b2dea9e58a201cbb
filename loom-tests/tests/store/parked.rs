//! Entries that come back while a reader still has them.

use crate::rig::{Reader, Rig, explore_store, give};
use crate::store::State;
use crate::support::unexplored;

#[test]
fn a_parked_entry_is_reused_only_after_its_reader() {
    explore_store(1, [(false, false), (true, false), (false, true)], || {
        let rig = Rig::new(1);
        let mut entry = unexplored(|| rig.entry_with_lease());
        let reader = Reader::of(&mut entry, State::Parked);
        let other = rig.spawn(|rig| {
            reader.finish();
            rig.take()
        });
        give(entry);
        let taken = [rig.take(), other.join()];
        let hits = (taken[0].is_some(), taken[1].is_some());
        rig.audit(taken.into_iter().flatten());
        hits
    });
}

#[test]
fn a_full_store_lets_go_of_a_parked_entry_while_a_get_polls_it() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let (reader, entry) = unexplored(|| (rig.park(State::Parked), rig.entry()));
        let other = rig.spawn(Rig::take);
        give(entry);
        let taken = other.join();
        let let_go = !rig.ledger.is_alive(0);
        let hit = taken.is_some();
        assert!(let_go || !hit);
        reader.finish();
        rig.audit(taken);
        hit
    });
}

#[test]
fn a_full_store_lets_go_of_a_parked_entry_as_its_reader_ends() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let (reader, entry) = unexplored(|| (rig.park(State::Parked), rig.entry()));
        let other = rig.spawn(|_| give(entry));
        reader.finish();
        let taken = rig.take();
        other.join();
        let let_go = !rig.ledger.is_alive(0);
        rig.audit(taken);
        let_go
    });
}

/// A get that takes the newer entry moves the older one to the cold queue, where it is still shared.
#[test]
fn an_overtaken_entry_is_reused_only_after_its_reader() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(2);
        let older = unexplored(|| {
            let older = rig.park(State::Parked);
            rig.park(State::Parked).finish();
            older
        });
        let other = rig.spawn(|rig| {
            older.finish();
            rig.take()
        });
        let taken = Vec::from_iter([rig.take(), other.join()].into_iter().flatten());
        let both_hit = taken.len() == 2;
        rig.audit(taken);
        both_hit
    });
}

#[test]
fn close_against_parking() {
    explore_store(1, [0, 1], || {
        let rig = Rig::new(1);
        let mut entry = unexplored(|| rig.entry_with_lease());
        let _reader = Reader::of(&mut entry, State::Parked);
        let kept_before = rig.totals().kept();
        let closer = rig.spawn(|rig| rig.store.close());
        give(entry);
        closer.join();
        rig.audit([]);
        rig.totals().kept() - kept_before
    });
}
