//! Trimming against other calls.

use crate::rig::{Rig, explore_store, give};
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

/// A batch that moves from one cache to the next under a trim is not marked twice.
#[test]
fn a_first_trim_frees_nothing_that_a_thief_moves() {
    explore_store(1, [false, true], || {
        let rig = Rig::with_one_cache(2, 100);
        unexplored(|| rig.fill(2));
        rig.add_second_cache();
        let thief = rig.spawn(Rig::take);
        assert_eq!(trim(&rig), 0);
        let taken = thief.join();
        let hit = taken.is_some();
        assert_eq!(rig.audit(taken) + usize::from(hit), 2);
        hit
    });
}

#[test]
fn an_owner_and_a_thief_each_take_a_cold_entry() {
    explore_store(1, [0, 1, 2], || {
        let rig = Rig::with_two_in_second_cache();
        trim_once(&rig);
        let owner = rig.spawn(Rig::take);
        let taken = Vec::from_iter([rig.take(), owner.join()].into_iter().flatten());
        let hits = taken.len();
        assert_eq!(rig.audit(taken) + hits, 2);
        hits
    });
}

/// The get prefers the other thread's new entry, and falls back on its own if that is too late.
#[test]
fn a_cold_entry_serves_a_get_that_misses_a_ready_one() {
    explore_store(1, [0, 1], || {
        let rig = Rig::new(2);
        unexplored(|| rig.fill(1));
        trim_once(&rig);
        let entry = unexplored(|| rig.entry());
        let other = rig.spawn(|_| give(entry));
        let taken = rig.take().expect("overlooked its own entry");
        other.join();
        let id = taken.token.id;
        rig.audit([taken]);
        id
    });
}

#[test]
fn trim_against_the_theft_of_a_cold_entry() {
    explore_store(1, [0, 1, 2], || {
        let rig = Rig::with_two_in_second_cache();
        trim_once(&rig);
        let trimmer = rig.spawn(trim);
        let taken = rig.take();
        let trimmed = trimmer.join();
        let hits = usize::from(taken.is_some());
        assert_eq!(rig.audit(taken) + hits + trimmed, 2);
        trimmed
    });
}

/// A trim moves the depot's batches into a cache, as the get does.
#[test]
fn trim_against_a_refill() {
    explore_store(1, [false, true], || {
        let rig = Rig::with_two_in_depot([0, 0]);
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
        let rig = Rig::with_two_in_second_cache();
        trim_once(&rig);
        let closer = rig.spawn(|rig| rig.store.close());
        let trimmed = trim(&rig);
        closer.join();
        rig.audit([]);
        trimmed
    });
}
