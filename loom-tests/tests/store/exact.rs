//! The calls behind `Limited`, which may wait but never fail because a thread was in the way.

use crate::rig::{Loan, Rig, explore_store, touched};
use crate::store::Event;
use crate::support::unexplored;

fn take_exactly(rig: &Rig) -> Loan {
    touched(rig.store.first_shelf().take_exactly().expect("overlooked an idle entry"))
}

/// A thief hides the whole stack for a moment, though it wants only one entry.
#[test]
fn an_exact_take_finds_what_a_thief_leaves() {
    explore_store(1, [2, 3], || {
        let rig = Rig::with_stack_in_second_row();
        let other = rig.spawn(take_exactly);
        let stolen = rig.take();
        let found = other.join().unwrap();
        let id = found.token.id;
        rig.audit(stolen.into_iter().chain([found]));
        id
    });
}

#[test]
fn an_exact_return_finds_room_in_a_shard_that_is_in_use() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let entry = unexplored(|| rig.entry_with_room());
        let other = rig.spawn(|_| entry.return_exactly());
        let taken = rig.take();
        other.join().unwrap();
        let hit = taken.is_some();
        assert_eq!(rig.audit(taken), usize::from(!hit), "discarded though there was room");
        hit
    });
}

#[test]
#[ignore = "slow"]
fn two_takers_both_find_one_of_two_entries() {
    explore_store(1, [2, 3], || {
        let rig = Rig::with_stack_in_second_row();
        let other = rig.spawn(take_exactly);
        let taken = [take_exactly(&rig), other.join().unwrap()];
        let ours = taken[0].token.id;
        assert_eq!(rig.audit(taken), 0);
        ours
    });
}

#[test]
#[ignore = "slow"]
fn two_returns_both_find_room_that_one_shard_has_leased() {
    explore_store(1, [2], || {
        let rig = Rig::new(2);
        let [ours, theirs] = unexplored(|| {
            rig.fill(2);
            [rig.take().unwrap(), rig.take().unwrap()]
        });
        let other = rig.spawn(|_| theirs.return_exactly());
        ours.return_exactly();
        other.join().unwrap();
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
        closer.join().unwrap();
        rig.audit([]);
        rig.store.census(rig.store.shelves()).count(Event::Closed)
    });
}
