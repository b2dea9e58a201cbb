//! Magazines crossing between threads.

use crate::rig::{Rig, explore_store, give};
use crate::support::unexplored;

/// The taker finds an entry in the depot or in the sender's magazine, or misses both on their way.
#[test]
fn a_magazine_is_sent_while_another_thread_searches() {
    explore_store(1, [None, Some(0), Some(1)], || {
        let rig = Rig::about_to_send_a_magazine();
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
fn two_threads_take_a_magazine_each() {
    explore_store(1, [(0, 1), (1, 0)], || {
        let rig = Rig::with_two_in_depot();
        let other = rig.spawn(Rig::take);
        let taken = [rig.take(), other.join()].map(Option::unwrap);
        let ids = (taken[0].token.id, taken[1].token.id);
        rig.audit(taken);
        ids
    });
}

/// The full magazine is swapped for the one that the taker has emptied, or else is emptied onto the
/// stack, from where its entry is the next but one that its thread gets.
#[test]
fn an_empty_magazine_comes_back_while_a_return_needs_one() {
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
        let was_on_the_stack = next.token.id == 2;
        rig.audit([taken, newest, next]);
        was_on_the_stack
    });
}

/// A second thread's first return makes the depot, and its next one sends a magazine there.
#[test]
fn the_depot_is_made_against_close() {
    explore_store(1, [0, 1, 2], || {
        let rig = Rig::with_one_shard(&[1], 2, 100);
        let entries = unexplored(|| [rig.entry(), rig.entry()]);
        let newcomer = rig.spawn(|_| entries.into_iter().for_each(give));
        rig.store.close();
        newcomer.join();
        rig.audit([]);
        rig.totals().kept
    });
}
