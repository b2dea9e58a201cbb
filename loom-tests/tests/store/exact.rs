//! The calls behind `Limited`, which may wait but never fail because a thread was in the way.

use crate::rig::{Guard, Rig, explore_store};
use crate::store::{Event, Return};
use crate::support::unexplored;

fn give_exactly(guard: Guard) {
    guard.finish(Return::Exact, false);
}

/// A thief hides the whole stack for a moment, though it wants only one entry.
#[test]
fn an_exact_take_finds_what_a_thief_leaves() {
    explore_store(1, [0, 1], || {
        let rig = Rig::with_two_in_second_shard();
        let other = rig.spawn(Rig::take_exactly);
        let stolen = rig.take();
        let found = other.join();
        let id = found.token.id;
        rig.audit(stolen.into_iter().chain([found]));
        id
    });
}

#[test]
fn an_exact_return_finds_room_in_a_shard_that_is_in_use() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let entry = unexplored(|| rig.entry_with_lease());
        let other = rig.spawn(|_| give_exactly(entry));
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
        let rig = Rig::with_two_in_second_shard();
        let other = rig.spawn(Rig::take_exactly);
        let taken = [rig.take_exactly(), other.join()];
        let ours = taken[0].token.id;
        assert_eq!(rig.audit(taken), 0);
        ours
    });
}

#[test]
fn two_returns_both_find_room_that_one_shard_has_leased() {
    explore_store(1, [2], || {
        let rig = Rig::new(2);
        let [ours, theirs] = unexplored(|| {
            rig.fill_stack_and_magazine();
            [rig.take().unwrap(), rig.take().unwrap()]
        });
        let other = rig.spawn(|_| give_exactly(theirs));
        give_exactly(ours);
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
        give_exactly(entry);
        closer.join();
        rig.audit([]);
        rig.totals().count(Event::Closed)
    });
}
