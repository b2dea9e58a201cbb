//! `close` and `clear` against other calls.

use std::rc::Rc;

use crate::membarrier::Membarrier;
use crate::rig::{Guard, Rig, explore_store, give};
use crate::store::Event;
use crate::support::{explore, unexplored};
use crate::worker::Job;

fn refused(rig: &Rig) -> bool {
    rig.totals().count(Event::Closed) > 0
}

#[test]
fn close_against_a_return() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let entry = unexplored(|| rig.entry_with_lease());
        let closer = rig.spawn(|rig| rig.store.close());
        give(entry);
        closer.join();
        rig.audit([]);
        refused(&rig)
    });
}

#[test]
fn close_against_a_batch_on_its_way() {
    explore_store(1, [false, true], || {
        let rig = Rig::about_to_send_a_batch();
        let entry = unexplored(|| rig.entry());
        let closer = rig.spawn(|rig| rig.store.close());
        give(entry);
        closer.join();
        rig.audit([]);
        refused(&rig)
    });
}

/// The get must not carry the other entry into a cache that has been swept.
pub fn sweep_against_a_get(rig: &Rc<Rig>, sweep: fn(&Rig)) -> bool {
    let sweeper = rig.spawn(sweep);
    let taken = rig.take();
    sweeper.join();
    let hit = taken.is_some();
    assert_eq!(rig.audit(taken), 0, "idle all along, yet not freed");
    hit
}

#[test]
fn close_against_a_theft() {
    explore_store(1, [false, true], || {
        sweep_against_a_get(&Rig::with_two_in_second_cache(), |rig| rig.store.close())
    });
}

#[test]
fn clear_against_a_theft() {
    explore_store(1, [false, true], || {
        sweep_against_a_get(&Rig::with_two_in_second_cache(), |rig| rig.store.clear())
    });
}

#[test]
fn clear_against_a_batch_on_its_way() {
    explore_store(1, [0, 1], || {
        let rig = Rig::about_to_send_a_batch();
        let entry = unexplored(|| rig.entry());
        let clearer = rig.spawn(|rig| rig.store.clear());
        give(entry);
        clearer.join();
        assert!(!rig.ledger.is_alive(0), "idle all along, yet not freed");
        rig.audit([])
    });
}

/// The get carries a batch that it does not want from the depot into its own cache.
#[test]
fn clear_against_an_unloading() {
    explore_store(1, [false, true], || {
        sweep_against_a_get(&Rig::with_two_in_depot([1, 0]), |rig| rig.store.clear())
    });
}

/// The ending thread has no reference but the entry's, so the store may be freed as soon as it
/// leaves the cache. Loom reports any later use, and a store that is never freed.
fn close_against_the_last_entry(make: fn(&Rig) -> Guard, end: fn(Guard)) -> bool {
    let rig = Rig::with_one_cache(1, 100);
    let entry = unexplored(|| make(&rig));
    let ledger = rig.ledger.clone();
    let closer = Job::spawn(move || {
        rig.store.close();
        rig.ledger.alive() == 0
    });
    end(entry);
    let freed_by_then = closer.join();
    assert_eq!(ledger.alive(), 0);
    freed_by_then
}

#[test]
fn the_store_is_freed_under_the_last_fast_return() {
    explore_store(1, [false, true], || close_against_the_last_entry(Rig::entry_with_lease, give));
}

#[test]
fn the_store_is_freed_under_the_last_slow_return() {
    explore_store(1, [false, true], || close_against_the_last_entry(Rig::entry, give));
}

/// The empty node is kept as a spare, and holds the store as an entry does.
#[test]
fn the_store_is_freed_under_the_last_detach() {
    explore_store(1, [false, true], || {
        close_against_the_last_entry(Rig::entry, |guard| drop(guard.into_entry().detach()))
    });
}

#[test]
fn an_owner_empties_the_cache_that_close_could_not_fence() {
    explore(2, [0, 1], || {
        let fence = Membarrier::install();
        let rig = Rig::new(2);
        let [racing, later] = unexplored(|| [rig.entry_with_lease(), rig.entry()]);
        fence.refuse();
        let closer = rig.spawn(|rig| rig.store.close());
        give(racing);
        closer.join();
        let left_behind = rig.ledger.alive() - 1;
        give(later);
        rig.audit([]);
        left_behind
    });
}

/// The get leaves the bin a lease, which the return must not use.
#[test]
fn an_owner_that_gets_first_still_empties_that_cache() {
    explore(1, [true], || {
        let fence = Membarrier::install();
        let rig = Rig::new(1);
        unexplored(|| give(rig.entry_with_lease()));
        fence.refuse();
        rig.spawn(|rig| rig.store.close()).join();
        let was_left_behind = rig.cycle();
        rig.audit([]);
        was_left_behind
    });
}
