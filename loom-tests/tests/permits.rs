//! A permit that changes hands partly under the semaphore's lock and partly outside it.

mod support;

use std::rc::Rc;

use loom::cell::Cell;
use loom::thread;
use modelled_bpool::{Limited, Pool};
use support::{explore, unexplored};

/// Reading the statistics recalls the permits, so the return may go through the lock while the
/// next acquire does not.
#[test]
fn a_return_under_the_lock_is_seen_by_a_lock_free_acquire() {
    explore(3, [false, true], || {
        // Closed, so that the pool orders nothing itself.
        let limited = Limited::new(Pool::new(0, || ()), 1);
        unexplored(|| limited.pool().close());
        let held = unexplored(|| limited.try_acquire().unwrap());
        let shared = Rc::new(Cell::new(false));
        let same_shared = Rc::clone(&shared);
        let holder = thread::spawn(move || {
            same_shared.set(true);
            drop(held);
        });
        assert_eq!(limited.stats().waits, 0);
        let acquired = limited.try_acquire().inspect(|_| assert!(shared.get()));
        holder.join().unwrap();
        acquired.is_ok()
    });
}
