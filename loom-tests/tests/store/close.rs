//! `close` and `clear` against other calls.

use crate::membarrier::Membarrier;
use crate::rig::{Rig, explore_store, give, spawn};
use crate::store::Event;
use crate::support::{explore, unexplored};

fn refused(rig: &Rig) -> bool {
    rig.store.census(rig.store.shelves()).count(Event::Closed) > 0
}

#[test]
fn close_against_a_return() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let entry = unexplored(|| rig.entry_with_room());
        let closer = rig.spawn(|rig| rig.store.close());
        give(entry);
        closer.join().unwrap();
        rig.audit([]);
        refused(&rig)
    });
}

#[test]
fn close_against_a_spill() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(2);
        unexplored(|| rig.fill(1));
        let entry = unexplored(|| rig.entry());
        let closer = rig.spawn(|rig| rig.store.close());
        give(entry);
        closer.join().unwrap();
        rig.audit([]);
        refused(&rig)
    });
}

/// The thief must not carry the rest of the stack into a shard that has been swept.
fn sweep_against_a_theft(sweep: fn(&Rig)) -> bool {
    let rig = Rig::with_stack_in_second_row();
    let sweeper = rig.spawn(sweep);
    let taken = rig.take();
    sweeper.join().unwrap();
    let hit = taken.is_some();
    assert_eq!(rig.audit(taken), 0, "idle all along, yet not freed");
    hit
}

#[test]
fn close_against_a_theft() {
    explore_store(1, [false, true], || sweep_against_a_theft(|rig| rig.store.close()));
}

#[test]
fn clear_against_a_theft() {
    explore_store(1, [false, true], || sweep_against_a_theft(|rig| rig.store.clear()));
}

#[test]
fn clear_against_a_spill() {
    explore_store(1, [0, 1], || {
        let rig = Rig::new(2);
        unexplored(|| rig.fill(1));
        let entry = unexplored(|| rig.entry());
        let clearer = rig.spawn(|rig| rig.store.clear());
        give(entry);
        clearer.join().unwrap();
        assert!(!rig.ledger.is_alive(0), "idle all along, yet not freed");
        rig.audit([])
    });
}

/// The returning thread has no reference but the entry's, so the store may be freed as soon as it
/// leaves the shard.
#[test]
fn the_store_is_freed_under_the_last_return() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let entry = unexplored(|| rig.entry_with_room());
        let ledger = rig.ledger.clone();
        let closer = spawn(move || {
            rig.store.close();
            rig.ledger.alive() == 0
        });
        give(entry);
        let freed_by_then = closer.join().unwrap();
        assert_eq!(ledger.alive(), 0);
        freed_by_then
    });
}

#[test]
fn an_owner_empties_the_shard_that_close_could_not_fence() {
    explore(2, [0, 1], || {
        let fence = Membarrier::install();
        let rig = Rig::new(2);
        let [racing, later] = unexplored(|| [rig.entry_with_room(), rig.entry()]);
        fence.refuse();
        let closer = rig.spawn(|rig| rig.store.close());
        give(racing);
        closer.join().unwrap();
        let left_behind = rig.ledger.alive() - 1;
        give(later);
        rig.audit([]);
        left_behind
    });
}

/// The get leaves the shard free, with a lease that the return could use.
#[test]
fn an_owner_that_gets_first_still_empties_that_shard() {
    explore(1, [true], || {
        let fence = Membarrier::install();
        let rig = Rig::new(1);
        unexplored(|| give(rig.entry_with_room()));
        fence.refuse();
        rig.spawn(|rig| rig.store.close()).join().unwrap();
        let was_left_behind = rig.cycle();
        rig.audit([]);
        was_left_behind
    });
}
