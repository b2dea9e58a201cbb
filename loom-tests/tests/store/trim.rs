//! Trimming against other calls.

use crate::rig::{Rig, explore_store};
use crate::support::unexplored;

fn trim(rig: &Rig) -> usize {
    rig.store.trim().count()
}

/// After this the next trim would free everything.
fn trim_once(rig: &Rig) {
    assert_eq!(unexplored(|| trim(rig)), 0);
}

#[test]
fn an_entry_that_is_used_in_time_is_not_trimmed() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        unexplored(|| rig.fill(1));
        trim_once(&rig);
        let trimmer = rig.spawn(trim);
        let hit = rig.cycle();
        let trimmed = trimmer.join();
        assert!(!hit || trimmed == 0);
        rig.audit([]);
        hit
    });
}

#[test]
fn trim_against_a_theft() {
    explore_store(1, [0, 1, 2], || {
        let rig = Rig::with_two_in_second_shard();
        trim_once(&rig);
        let trimmer = rig.spawn(trim);
        let taken = rig.take();
        let trimmed = trimmer.join();
        let hits = usize::from(taken.is_some());
        assert_eq!(rig.audit(taken) + hits + trimmed, 2);
        trimmed
    });
}

/// A trim moves the depot's magazines into a shard, as the get does.
#[test]
fn trim_against_a_refill() {
    explore_store(1, [false, true], || {
        let rig = Rig::with_two_in_depot();
        let trimmer = rig.spawn(trim);
        let taken = rig.take();
        let trimmed = trimmer.join();
        let hit = taken.is_some();
        assert_eq!(rig.audit(taken) + usize::from(hit) + trimmed, 2);
        hit
    });
}

#[test]
fn trim_against_close() {
    explore_store(1, [0, 2], || {
        let rig = Rig::with_two_in_second_shard();
        trim_once(&rig);
        let closer = rig.spawn(|rig| rig.store.close());
        let trimmed = trim(&rig);
        closer.join();
        rig.audit([]);
        trimmed
    });
}
