//! Thread indices.

use std::rc::Rc;

use loom::thread;

use crate::counter::Counter;
use crate::membarrier::Membarrier;
use crate::support::explore;
use crate::sync::thread_index;

#[test]
fn live_threads_have_different_indices() {
    explore(3, [(0, 1), (1, 0), (0, 0), (0, thread_index::EXCLUSIVE)], || {
        let other = thread::spawn(thread_index::get);
        let before_join = thread_index::get();
        let third = thread::spawn(thread_index::get).join().unwrap();
        assert_ne!(before_join, third);
        // Equal only if the other thread had ended before this one claimed.
        (before_join, other.join().unwrap())
    });
}

/// Nothing but the index orders the second owner's biased entry after the first's.
#[test]
fn a_biased_lock_passes_to_a_new_thread_with_its_index() {
    explore(3, [1, 2], || {
        Membarrier::install();
        let lock = Counter::new();
        // SAFETY: no other thread has the lock yet.
        drop(unsafe { lock.enter_as_owner() });
        assert_eq!(thread_index::get(), 0);
        let threads = [Rc::clone(&lock), Rc::clone(&lock)].map(|lock| {
            thread::spawn(move || {
                if thread_index::get() == 1 {
                    // SAFETY: the holder of index 1 is the owner.
                    lock.count(unsafe { lock.enter_biased() }.unwrap());
                }
            })
        });
        threads.into_iter().for_each(|thread| thread.join().unwrap());
        lock.entries(lock.enter_as_visitor().unwrap())
    });
}
