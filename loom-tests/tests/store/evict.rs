//! Entries that the store lets go unasked, against a get that wants them.

use std::rc::Rc;

use crate::rig::{Rig, explore_store, give};
use crate::store::{Event, Search};
use crate::support::unexplored;

/// Runs `evict` against a get of the one entry in `class`, and says who had it.
fn against_a_get(rig: &Rc<Rig>, class: usize, evict: impl FnOnce(&Rig) + 'static) -> Fate {
    let evictor = rig.spawn(evict);
    let taken = rig.search(class, Search::Get);
    evictor.join();
    let fate = match (taken.is_some(), rig.totals().count(Event::Evicted)) {
        (true, 0) => Fate::Taken,
        (false, 1) => Fate::Evicted,
        (false, 0) => Fate::Left,
        counted => panic!("one entry was counted as {counted:?}"),
    };
    rig.audit(taken);
    fate
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fate {
    Taken,
    Evicted,
    /// Each thread was in the other's way.
    Left,
}

const ANY_FATE: [Fate; 3] = [Fate::Taken, Fate::Evicted, Fate::Left];

#[test]
fn an_unused_entry_gives_its_bytes_to_another_class() {
    explore_store(1, ANY_FATE, || {
        let rig = Rig::with_bytes(2, 8);
        let entry = unexplored(|| {
            give(rig.entry_for(0, 7));
            // Refused, which starts the period in which the first entry goes unused.
            give(rig.entry_for(1, 8));
            assert_eq!([0, 1].map(|id| rig.ledger.is_alive(id)), [true, false]);
            rig.entry_for(1, 8)
        });
        against_a_get(&rig, 0, |_| give(entry))
    });
}

#[test]
fn a_larger_entry_displaces_a_smaller_one() {
    explore_store(1, ANY_FATE, || {
        let rig = Rig::new(1);
        let entry = unexplored(|| {
            rig.fill(1);
            rig.entry_for(1, 2)
        });
        against_a_get(&rig, 0, |_| give(entry))
    });
}

#[test]
fn a_speculative_entry_decays() {
    const LARGE: usize = 2 << 20;
    fn end_a_period(rig: &Rig) {
        rig.store.decay(usize::MAX, |class| class == 1);
    }
    explore_store(1, ANY_FATE, || {
        let rig = Rig::with_bytes(1, LARGE);
        unexplored(|| {
            give(rig.entry_for(1, LARGE));
            end_a_period(&rig);
        });
        against_a_get(&rig, 1, end_a_period)
    });
}

#[test]
fn a_class_is_emptied_without_waiting() {
    explore_store(1, ANY_FATE, || {
        let rig = Rig::new(1);
        unexplored(|| rig.fill(1));
        against_a_get(&rig, 0, |rig| rig.store.evict_classes(|class| class == 0))
    });
}

/// Five cold entries are more than one call frees.
#[test]
fn a_paused_sweep_carries_on_while_a_get_takes_what_is_left() {
    const LARGE: usize = 1 << 20;
    explore_store(1, [(false, 4), (false, 5), (true, 4)], || {
        let rig = Rig::with_one_cache(5, 5 * LARGE);
        unexplored(|| {
            Vec::from_iter((0..5).map(|_| rig.entry_for(1, LARGE))).into_iter().for_each(give);
            for returns in [usize::MAX, 0, usize::MAX] {
                rig.store.decay(returns, |class| class == 1);
            }
        });
        rig.add_second_cache();
        let sweeper = rig.spawn(|rig| rig.store.decay(0, |class| class == 1));
        let taken = rig.search(1, Search::Get);
        sweeper.join();
        let outcome = (taken.is_some(), rig.totals().count(Event::Evicted));
        rig.audit(taken);
        outcome
    });
}
