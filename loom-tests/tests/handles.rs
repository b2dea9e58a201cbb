//! Handles and guards, through the public API.

mod support;

use loom::thread;
use modelled_bpool::Pool;
use support::{Ledger, Token, explore, unexplored};

fn pool_of_tokens(ledger: &Ledger) -> Pool<Token> {
    let ledger = ledger.clone();
    Pool::builder(move || ledger.token()).max_idle(1).reset(Token::touch).build().unwrap()
}

/// Loom itself checks that the store is freed, and not used afterwards.
#[test]
fn the_last_handle_against_the_last_guard() {
    explore(1, [false, true], || {
        let ledger = Ledger::default();
        let pool = pool_of_tokens(&ledger);
        let guard = unexplored(|| pool.get());
        let same_ledger = ledger.clone();
        let other = thread::spawn(move || {
            drop(pool);
            same_ledger.alive() == 0
        });
        drop(guard);
        let freed_with_the_handle = other.join().unwrap();
        assert_eq!(ledger.alive(), 0);
        freed_with_the_handle
    });
}

#[test]
fn only_the_last_of_two_handles_closes_the_pool() {
    explore(2, [false, true], || {
        let ledger = Ledger::default();
        let pool = pool_of_tokens(&ledger);
        unexplored(|| drop(pool.get()));
        let (clone, same_ledger) = (pool.clone(), ledger.clone());
        let other = thread::spawn(move || {
            assert_eq!(clone.try_get().map(|token| token.id), Some(0));
            drop(clone);
            same_ledger.alive() == 0
        });
        drop(pool);
        let closed_by_the_other = other.join().unwrap();
        assert_eq!(ledger.alive(), 0);
        closed_by_the_other
    });
}
