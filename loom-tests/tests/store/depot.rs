//! Batches crossing between threads.

use crate::rig::{Rig, explore_store, give};
use crate::store::Search;
use crate::support::unexplored;

/// The taker finds an entry in the depot or in the sender's bin, or misses both on their way.
#[test]
fn a_batch_is_sent_while_another_thread_searches() {
    explore_store(1, [None, Some(0), Some(1)], || {
        let rig = Rig::about_to_send_a_batch();
        let entry = unexplored(|| rig.entry());
        let taker = rig.spawn(Rig::take);
        give(entry);
        let taken = taker.join();
        let id = taken.as_ref().map(|taken| taken.token.id);
        rig.audit(taken);
        id
    });
}

#[test]
fn two_threads_take_a_batch_each() {
    explore_store(1, [(0, 1), (1, 0)], || {
        let rig = Rig::with_two_in_depot([0, 0]);
        let other = rig.spawn(Rig::take);
        let taken = [rig.take(), other.join()].map(Option::unwrap);
        let ids = (taken[0].token.id, taken[1].token.id);
        rig.audit(taken);
        ids
    });
}

/// Each get may unload the batch that the other wants, which must then be found in its cache.
#[test]
fn a_batch_of_another_class_is_unloaded() {
    explore_store(1, [false, true], || {
        let rig = Rig::with_two_in_depot([1, 0]);
        let other = rig.spawn(|rig| rig.search(1, Search::Get));
        let taken = [rig.take(), other.join()];
        let both_hit = taken.iter().all(Option::is_some);
        rig.audit(taken.into_iter().flatten());
        both_hit
    });
}

/// The return sends entry 2 on if the get has made room in time, and otherwise keeps it in its bin.
#[test]
fn a_full_depot_gains_room_while_a_return_needs_it() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(4);
        let entry = unexplored(|| {
            rig.fill(3);
            rig.entry()
        });
        let taker = rig.spawn(Rig::take);
        give(entry);
        let taken = taker.join().unwrap();
        let [newest, next] = unexplored(|| [rig.take().unwrap(), rig.take().unwrap()]);
        let stayed_in_the_bin = next.token.id == 2;
        rig.audit([taken, newest, next]);
        stayed_in_the_bin
    });
}

#[test]
fn part_of_a_long_list_is_sent_while_another_thread_searches() {
    explore_store(1, [false, true], || {
        let rig = Rig::with_one_cache(6, 100);
        let entry = unexplored(|| {
            let entry = rig.entry();
            rig.fill(5);
            entry
        });
        rig.add_second_cache();
        let taker = rig.spawn(Rig::take);
        give(entry);
        let taken = taker.join();
        let hit = taken.is_some();
        rig.audit(taken);
        hit
    });
}
