//! The calls behind `Limited`, which may wait but never fail because a thread was in the way.

use crate::rig::{Rig, explore_store};
use crate::store::{Event, Search};
use crate::support::unexplored;

/// A thief hides the whole batch for a moment, though it wants only one entry.
#[test]
fn an_exact_take_finds_what_a_thief_leaves() {
    explore_store(1, [0, 1], || {
        let rig = Rig::with_two_in_second_cache();
        let other = rig.spawn(Rig::take_exactly);
        let stolen = rig.take();
        let found = other.join();
        let id = found.token.id;
        rig.audit(stolen.into_iter().chain([found]));
        id
    });
}

/// The get hides the batch on its way from the depot, though it wants another class.
#[test]
fn an_exact_take_finds_a_batch_that_another_thread_unloads() {
    explore_store(1, [false, true], || {
        let rig = Rig::with_two_in_depot([0, 1]);
        let other = rig.spawn(Rig::take_exactly);
        let taken = rig.search(1, Search::Get);
        let found = other.join();
        let hit = taken.is_some();
        rig.audit(taken.into_iter().chain([found]));
        hit
    });
}

#[test]
fn an_exact_return_finds_room_in_a_cache_that_is_in_use() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let entry = unexplored(|| rig.entry_with_lease());
        let other = rig.spawn(|_| entry.return_exactly());
        let taken = rig.take();
        other.join();
        let hit = taken.is_some();
        assert_eq!(rig.audit(taken), usize::from(!hit), "discarded though there was room");
        hit
    });
}

#[test]
fn two_takers_both_find_one_of_two_entries() {
    explore_store(1, [0, 1], || {
        let rig = Rig::with_two_in_second_cache();
        let other = rig.spawn(Rig::take_exactly);
        let taken = [rig.take_exactly(), other.join()];
        let ours = taken[0].token.id;
        assert_eq!(rig.audit(taken), 0);
        ours
    });
}

#[test]
fn two_returns_both_find_room_that_one_cache_has_leased() {
    explore_store(1, [2], || {
        let (rig, [ours, theirs]) = Rig::with_only_second_cache(|rig| {
            rig.fill(2);
            [rig.take().unwrap(), rig.take().unwrap()]
        });
        unexplored(|| rig.add_cache());
        let other = rig.spawn(|_| theirs.return_exactly());
        ours.return_exactly();
        other.join();
        rig.audit([])
    });
}

#[test]
fn an_exact_return_against_close() {
    explore_store(1, [0, 1], || {
        let rig = Rig::new(1);
        let entry = unexplored(|| {
            rig.fill(1);
            rig.entry()
        });
        let closer = rig.spawn(|rig| rig.store.close());
        entry.return_exactly();
        closer.join();
        rig.audit([]);
        rig.totals().count(Event::Closed)
    });
}
