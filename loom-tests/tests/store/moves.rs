//! Entries passing between threads: directly, and by theft.

use crate::rig::{Rig, explore_store, give};
use crate::support::unexplored;
use crate::worker::Job;

#[test]
fn get_against_return() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let entry = unexplored(|| rig.entry_with_lease());
        let taker = rig.spawn(Rig::take);
        give(entry);
        let taken = taker.join();
        let hit = taken.is_some();
        rig.audit(taken);
        hit
    });
}

#[test]
fn owner_and_thief_cycle_one_entry() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        unexplored(|| rig.fill(1));
        let thief = rig.spawn(Rig::cycle);
        let both_hit = rig.cycle() & thief.join();
        rig.audit([]);
        both_hit
    });
}

#[test]
fn a_thread_with_no_cache_shares_one() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(2);
        let [first, second] = unexplored(|| [rig.entry(), rig.entry()]);
        let givers = [rig.spawn(|_| give(first)), rig.spawn(|_| give(second))];
        let taken = rig.take();
        givers.into_iter().for_each(Job::join);
        let hit = taken.is_some();
        rig.audit(taken);
        hit
    });
}
