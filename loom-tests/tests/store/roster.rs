//! A thread's first use of a store, which adds its cache, against calls that must see every cache.
//!
//! The newcomer is the main thread. Its slot comes first, so such a call passes it while it is
//! still empty.

use crate::close::sweep_against_a_get;
use crate::rig::{Rig, explore_store, give};
use crate::store::Event;
use crate::support::unexplored;
use crate::worker::Job;

#[test]
fn close_against_a_first_return() {
    explore_store(1, [0, 1], || {
        let (rig, entry) = Rig::with_only_second_cache(Rig::entry);
        let closer = rig.spawn(|rig| rig.store.close());
        give(entry);
        closer.join();
        rig.audit([]);
        rig.totals().count(Event::Closed)
    });
}

/// The newcomer must not carry the second entry into a cache that `clear` does not know of.
#[test]
fn clear_against_a_first_get() {
    explore_store(1, [false, true], || {
        let (rig, ()) = Rig::with_only_second_cache(|rig| rig.fill(2));
        sweep_against_a_get(&rig, |rig| rig.store.clear())
    });
}

/// The newcomer hides both entries for a moment, on their way to a cache that is new.
#[test]
fn an_exact_take_against_a_first_get() {
    explore_store(1, [false, true], || {
        let (rig, ()) = Rig::with_only_second_cache(|rig| rig.fill(2));
        let other = rig.spawn(Rig::take_exactly);
        let taken = rig.take();
        let found = other.join();
        let hit = taken.is_some();
        rig.audit(taken.into_iter().chain([found]));
        hit
    });
}

/// A third thread has no index of its own, and shares the main thread's slot. Whichever finds the
/// other in its way returns to the second cache.
#[test]
fn two_threads_add_the_same_cache() {
    explore_store(1, [2], || {
        let (rig, [ours, theirs]) = Rig::with_only_second_cache(|rig| [rig.entry(), rig.entry()]);
        let third = Job::spawn(move || give(theirs));
        give(ours);
        third.join();
        unexplored(|| rig.spawn(|_| ()).join());
        rig.audit([])
    });
}
