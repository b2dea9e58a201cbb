//! Returns that compete for room.

use std::rc::Rc;

use crate::rig::{Guard, Rig, destroy, explore_store, give};
use crate::support::unexplored;

/// Returns the entries on two threads. Says whether ours was kept, and how many were.
fn return_both(rig: &Rc<Rig>, [ours, theirs]: [Guard; 2]) -> (bool, usize) {
    let id = ours.token.id;
    let other = rig.spawn(|_| give(theirs));
    give(ours);
    other.join();
    (rig.ledger.is_alive(id), rig.audit([]))
}

#[test]
fn the_last_free_slot_goes_to_one_return() {
    explore_store(1, [(false, 1), (true, 1)], || {
        let rig = Rig::new(1);
        return_both(&rig, unexplored(|| [rig.entry(), rig.entry()]))
    });
}

#[test]
fn the_last_free_bytes_go_to_one_return() {
    explore_store(1, [(false, 1), (true, 1)], || {
        let rig = Rig::with_bytes(2, 10);
        return_both(&rig, unexplored(|| [rig.entry_for(0, 5), rig.entry_for(0, 6)]))
    });
}

#[test]
fn a_spare_lease_is_recalled_while_its_owner_returns() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        return_both(&rig, unexplored(|| [rig.entry_with_lease(), rig.entry()])).0
    });
}

#[test]
fn a_spare_lease_is_recalled_for_another_class() {
    explore_store(1, [false, true], || {
        let rig = Rig::with_bytes(2, 2);
        let entries = unexplored(|| [rig.entry_with_lease(), rig.entry_for(1, 2)]);
        let only_theirs = (false, 1);
        return_both(&rig, entries) == only_theirs
    });
}

/// The lease is in another bin of the returning thread's own cache, which a get visits.
#[test]
fn a_lease_passes_between_the_classes_of_one_cache() {
    explore_store(1, [false, true], || {
        let rig = Rig::with_bytes(2, 2);
        let entry = unexplored(|| {
            rig.fill(1);
            rig.entry_for(1, 2)
        });
        let other = rig.spawn(|rig| rig.take().map(destroy));
        let ours = rig.take();
        give(entry);
        other.join();
        let kept = rig.ledger.is_alive(1);
        rig.audit(ours);
        kept
    });
}
