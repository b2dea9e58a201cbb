//! Entries passing between threads: directly, by theft, and through the depot.

use crate::rig::{Rig, explore_store, give};
use crate::store::Bounds;
use crate::support::unexplored;

#[test]
fn get_against_return() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let entry = unexplored(|| rig.entry_with_room());
        let taker = rig.spawn(Rig::take);
        give(entry);
        let taken = taker.join().unwrap();
        let hit = taken.is_some();
        rig.audit(taken);
        hit
    });
}

#[test]
fn owner_and_thief_cycle_one_entry() {
    explore_store(1, [(true, true), (true, false), (false, true), (false, false)], || {
        let rig = Rig::new(1);
        unexplored(|| rig.fill(1));
        let thief = rig.spawn(Rig::cycle);
        let hits = (rig.cycle(), thief.join().unwrap());
        rig.audit([]);
        hits
    });
}

#[test]
fn spill_against_refill() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(2);
        unexplored(|| rig.fill(1));
        let entry = unexplored(|| rig.entry());
        let taker = rig.spawn(Rig::take);
        give(entry);
        let taken = taker.join().unwrap();
        let hit = taken.is_some();
        rig.audit(taken);
        hit
    });
}

#[test]
fn two_threads_refill_from_one_batch() {
    explore_store(1, [(true, false), (false, true)], || {
        let rig = Rig::new(2);
        unexplored(|| rig.fill(2));
        let newest = unexplored(|| rig.take());
        let other = rig.spawn(Rig::take);
        let taken = [rig.take(), other.join().unwrap()];
        let hits = (taken[0].is_some(), taken[1].is_some());
        assert_eq!(rig.audit(taken.into_iter().flatten().chain(newest)), 0);
        hits
    });
}

#[test]
fn a_thread_with_no_row_shares_one() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(2);
        let [first, second] = unexplored(|| [rig.entry(), rig.entry()]);
        let givers = [rig.spawn(|_| give(first)), rig.spawn(|_| give(second))];
        let taken = rig.take();
        givers.into_iter().for_each(|giver| giver.join().unwrap());
        let hit = taken.is_some();
        rig.audit(taken);
        hit
    });
}

/// On a costly shelf a thread borrows one entry where it would otherwise steal the stack.
#[test]
fn a_warm_entry_is_borrowed_while_its_owner_wants_it() {
    explore_store(1, [(true, false), (false, true), (false, false)], || {
        let rig = Rig::with_bounds(Bounds { first_costly_shelf: 0, ..Bounds::one_shelf(1, 1) });
        unexplored(|| rig.fill(1));
        let borrower = rig.spawn(Rig::take);
        let taken = [rig.take(), borrower.join().unwrap()];
        let hits = (taken[0].is_some(), taken[1].is_some());
        rig.audit(taken.into_iter().flatten());
        hits
    });
}
