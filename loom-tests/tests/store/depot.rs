//! Magazines crossing between threads.

use crate::rig::{Rig, explore_store, give};
use crate::support::unexplored;

/// The taker finds an entry in the depot or in the sender's magazine, or misses both on their way.
#[test]
fn a_magazine_is_sent_while_another_thread_searches() {
    explore_store(1, [None, Some(1), Some(2)], || {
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
#[ignore = "slow"]
fn two_threads_take_a_magazine_each() {
    explore_store(1, [(1, 2), (2, 1)], || {
        let rig = Rig::with_two_in_depot();
        let other = rig.spawn(Rig::take);
        let taken = [rig.take(), other.join()].map(Option::unwrap);
        let ids = (taken[0].token.id, taken[1].token.id);
        rig.audit(taken);
        ids
    });
}

/// The return goes into the magazine that the taker has emptied, or else onto the stack, where it
/// is the first that its thread gets back.
#[test]
fn an_empty_magazine_comes_back_while_a_return_needs_one() {
    explore_store(1, [false, true], || {
        let rig = Rig::with_two_in_depot();
        let [racing, later] = unexplored(|| [rig.entry(), rig.entry()]);
        let racing_id = racing.token.id;
        let taker = rig.spawn(Rig::take);
        give(racing);
        let taken = taker.join();
        assert!(taken.is_some());
        let again = unexplored(|| {
            give(later);
            rig.take().unwrap()
        });
        let was_on_the_stack = again.token.id == racing_id;
        rig.audit(taken.into_iter().chain([again]));
        was_on_the_stack
    });
}
