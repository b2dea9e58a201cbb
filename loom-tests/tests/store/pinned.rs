//! Entries that must go on counting against the bounds for as long as they have readers.

use std::rc::Rc;

use crate::rig::{Reader, Rig, destroy, explore_store, give};
use crate::store::State;
use crate::support::unexplored;

/// Runs `remove` against the end of the reader of entry 0, and says whether that entry was freed.
fn against_the_reader(rig: &Rc<Rig>, reader: Reader, remove: impl FnOnce(&Rig) + 'static) -> bool {
    let remover = rig.spawn(remove);
    reader.finish();
    // Loom switches threads only before a step, so nothing has run since that one.
    assert!(rig.ledger.is_alive(0), "let go while it had a reader");
    remover.join();
    let freed = !rig.ledger.is_alive(0);
    rig.audit([]);
    freed
}

/// Has one entry in `state`, which the next trim would free if it had no reader.
fn due_for_trimming(state: State) -> (Rc<Rig>, Reader) {
    let rig = Rig::new(1);
    let reader = unexplored(|| rig.park(state));
    unexplored(|| rig.store.trim());
    (rig, reader)
}

#[test]
fn a_lent_entry_is_trimmed_only_after_its_reader() {
    explore_store(1, [false, true], || {
        let (rig, reader) = due_for_trimming(State::Lent);
        against_the_reader(&rig, reader, |rig| _ = rig.store.trim())
    });
}

#[test]
fn a_store_in_use_trims_a_pinned_entry_only_after_its_reader() {
    explore_store(1, [false, true], || {
        let (rig, reader) = due_for_trimming(State::Pinned);
        unexplored(|| destroy(rig.entry()));
        against_the_reader(&rig, reader, |rig| _ = rig.store.trim())
    });
}

/// The return tries both ways to evict it: as a parked entry, and by a sweep.
#[test]
fn a_pinned_entry_is_evicted_only_after_its_reader() {
    explore_store(1, [false, true], || {
        let rig = Rig::with_bytes(2, 2);
        let (reader, entry) = unexplored(|| {
            let reader = rig.park(State::Pinned);
            // Refused, which makes the pinned entry cold.
            give(rig.entry_for(1, 2));
            (reader, rig.entry_for(1, 2))
        });
        against_the_reader(&rig, reader, |_| give(entry))
    });
}

#[test]
fn clear_lets_go_of_a_lent_entry_while_a_get_polls_it() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let reader = unexplored(|| rig.park(State::Lent));
        let clearer = rig.spawn(|rig| rig.store.clear());
        reader.finish();
        let taken = rig.take();
        clearer.join();
        let hit = taken.is_some();
        assert_eq!(rig.audit(taken), 0, "idle all along, yet not freed");
        hit
    });
}

/// Asking for a place among the pinned makes an entry ready, which a thief may be after.
#[test]
fn an_ended_pin_is_noticed_while_a_thief_polls_it() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let mut entry = unexplored(|| {
            rig.park(State::Pinned).finish();
            rig.entry()
        });
        let thief = rig.spawn(Rig::take);
        let may_pin = entry.acquire_permit();
        let taken = thief.join();
        rig.audit(taken.into_iter().chain([entry]));
        may_pin
    });
}

#[test]
fn the_last_permit_goes_to_one_entry() {
    explore_store(1, [(false, true), (true, false)], || {
        let rig = Rig::new(2);
        let [mut ours, mut theirs] = unexplored(|| [rig.entry(), rig.entry()]);
        let other = rig.spawn(|_| (theirs.acquire_permit(), theirs));
        let we_have_it = ours.acquire_permit();
        let (they_have_it, theirs) = other.join();
        rig.audit([ours, theirs]);
        (we_have_it, they_have_it)
    });
}

#[test]
fn a_permit_is_reclaimed_from_another_cache_while_its_owner_gets() {
    explore_store(1, [(false, false), (false, true), (true, false), (true, true)], || {
        let rig = Rig::new(2);
        let mut entry = unexplored(|| {
            rig.park(State::Pinned).finish();
            rig.entry()
        });
        let other = rig.spawn(|_| (entry.acquire_permit(), entry));
        let taken = rig.take();
        let (is_permitted, entry) = other.join();
        let outcome = (is_permitted, taken.is_some());
        rig.audit(taken.into_iter().chain([entry]));
        outcome
    });
}
