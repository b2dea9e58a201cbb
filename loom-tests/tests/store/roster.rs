//! A thread's first use of a class, which adds its shard, against calls that must see every shard.

use std::cell::Cell;
use std::rc::Rc;

use crate::rig::{Rig, explore_store, give};
use crate::store::Event;
use crate::support::unexplored;
use crate::sync::thread_index;
use crate::worker::{Job, Worker};

fn two_in_the_only_shard() -> Rc<Rig> {
    let rig = Rig::with_one_shard(&[1], 2, 100);
    unexplored(|| rig.fill_stack_and_magazine());
    rig
}

#[test]
fn close_against_a_first_return() {
    explore_store(1, [0, 1], || {
        let rig = Rig::with_one_shard(&[1], 1, 100);
        let entry = unexplored(|| rig.entry());
        let newcomer = rig.spawn(|_| give(entry));
        rig.store.close();
        newcomer.join();
        rig.audit([]);
        rig.totals().count(Event::Closed)
    });
}

/// The newcomer must not carry the second entry into a shard that `clear` does not know of.
#[test]
fn clear_against_a_first_get() {
    explore_store(1, [false, true], || {
        let rig = two_in_the_only_shard();
        let newcomer = rig.spawn(Rig::take);
        rig.store.clear();
        let taken = newcomer.join();
        let hit = taken.is_some();
        assert_eq!(rig.audit(taken), 0, "idle all along, yet not freed");
        hit
    });
}

/// The newcomer hides both entries for a moment, on their way to a shard that is new.
#[test]
fn an_exact_take_against_a_first_get() {
    explore_store(1, [false, true], || {
        let rig = two_in_the_only_shard();
        let newcomer = rig.spawn(Rig::take);
        let found = rig.take_exactly();
        let taken = newcomer.join();
        let hit = taken.is_some();
        rig.audit(taken.into_iter().chain([found]));
        hit
    });
}

/// The second thread builds the store and keeps its index, so the main thread and a third both
/// lack the first shard.
#[test]
fn two_threads_add_the_same_shard() {
    explore_store(1, [1, 2], || {
        assert_eq!(thread_index::get(), 0);
        let built = Rc::new(Cell::new(None));
        let same_built = Rc::clone(&built);
        let build = move || {
            let rig = Rig::with_one_shard(&[1], 2, 100);
            same_built.set(Some((rig.entry(), rig.entry(), rig)));
        };
        let builder = unexplored(|| Worker::after(build));
        let (ours, theirs, rig) = built.take().unwrap();
        let other = Job::spawn(move || give(theirs));
        give(ours);
        other.join();
        unexplored(|| builder.finish_with(|| ()).join());
        rig.audit([])
    });
}
