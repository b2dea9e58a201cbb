//! The number of resources that exist.

use loom::thread;
use modelled_bpool::limit::Resources;

use crate::support::{Ledger, Token, explore, unexplored};

/// A pool with `count` idle tokens, whose factory fails if it would make one too many.
fn full(count: usize, ledger: &Ledger) -> Resources<Token, ()> {
    let ledger = ledger.clone();
    unexplored(|| {
        let create = move || (ledger.alive() < count).then(|| ledger.token()).ok_or(());
        let pool = Resources::builder(create).max_in_use(count).build().unwrap();
        drop((0..count).map(|_| pool.acquire_blocking()).collect::<Vec<_>>());
        pool
    })
}

#[test]
fn clearing_never_lets_one_too_many_be_created() {
    explore(2, [1, 2], || {
        let pool = full(1, &Ledger::default());
        let other = pool.clone();
        let user = thread::spawn(move || other.acquire_blocking().unwrap().touch());
        pool.clear();
        user.join().unwrap();
        pool.stats().created
    });
}

#[test]
fn lowering_the_limit_races_a_return_and_just_the_surplus_goes() {
    explore(2, [1], || {
        let ledger = Ledger::default();
        let pool = full(2, &ledger);
        let [first, second] = unexplored(|| [(); 2].map(|()| pool.acquire_blocking().unwrap()));
        let returner = thread::spawn(|| drop(first));
        pool.set_max_in_use(1).unwrap();
        drop(second);
        returner.join().unwrap();
        ledger.alive()
    });
}
