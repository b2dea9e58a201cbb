//! One shelf taking room from another.

use std::rc::Rc;

use crate::rig::{Rig, explore_store, give};
use crate::store::Bounds;
use crate::support::unexplored;

/// The whole budget is held by one cold entry on the first of two shelves.
fn first_shelf_cold() -> Rc<Rig> {
    let rig = Rig::with_bounds(Bounds { shelves: 2, ..Bounds::one_shelf(2, 8) });
    unexplored(|| {
        give(rig.entry_for(0, 8));
        // Refused, which starts the period in which the first entry goes unused.
        give(rig.entry_for(1, 8));
        assert_eq!([0, 1].map(|id| rig.ledger.is_alive(id)), [true, false]);
    });
    rig
}

fn evicted(rig: &Rig) -> u64 {
    rig.store.census(rig.store.shelves()).evicted
}

#[test]
fn eviction_against_a_get_of_its_victim() {
    explore_store(1, [0, 1], || {
        let rig = first_shelf_cold();
        let entry = unexplored(|| rig.entry_for(1, 8));
        let evictor = rig.spawn(|_| give(entry));
        let taken = rig.take();
        evictor.join().unwrap();
        let evicted = evicted(&rig);
        assert!(taken.is_none() || evicted == 0);
        rig.audit(taken);
        evicted
    });
}
