//! Who creates a shared value, and when it is destroyed.

use std::future;
use std::pin::pin;

use loom::future::block_on;
use loom::thread;
use modelled_bpool::Keyed;
use modelled_bpool::keyed::{KeyedError, Single};

use crate::poll_once;
use crate::support::{Ledger, explore};

/// Keys hash alike, so that every execution takes the same steps whatever the hasher's seed.
#[derive(Clone, PartialEq, Eq)]
struct Key(u8);

impl std::hash::Hash for Key {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

fn ask(keyed: &Keyed<Key, u8>, key: u8, offer: Result<u8, ()>) -> Result<u8, KeyedError<()>> {
    keyed.get_or_create_blocking(&Key(key), || offer).map(|value| *value)
}

fn race<T: 'static>(
    keyed: &Keyed<Key, u8>,
    work: impl FnOnce(&Keyed<Key, u8>) -> T + 'static,
) -> thread::JoinHandle<T> {
    let keyed = keyed.clone();
    thread::spawn(move || work(&keyed))
}

#[test]
fn racing_callers_share_one_value() {
    explore(3, [1, 2], || {
        let keyed = Keyed::new(2);
        let other = race(&keyed, |keyed| ask(keyed, 0, Ok(1)));
        let value = ask(&keyed, 0, Ok(2)).unwrap();
        assert_eq!((other.join().unwrap(), keyed.len()), (Ok(value), 1));
        value
    });
}

#[test]
fn a_failure_does_not_take_away_the_next_caller_s_row() {
    explore(3, [false, true], || {
        let keyed = Keyed::new(1);
        let failing = race(&keyed, |keyed| ask(keyed, 0, Err(())));
        assert_eq!(ask(&keyed, 0, Ok(2)), Ok(2));
        let was_served = failing.join().unwrap().is_ok();
        assert!(keyed.get(&Key(0)).is_some());
        was_served
    });
}

#[test]
fn two_failures_leave_no_row() {
    explore(3, [0], || {
        let keyed = Keyed::new(1);
        let other = race(&keyed, |keyed| ask(keyed, 0, Err(())));
        assert!(ask(&keyed, 0, Err(())).is_err() && other.join().unwrap().is_err());
        keyed.len()
    });
}

#[test]
fn closing_reaches_a_caller_at_any_stage() {
    explore(3, [()], || {
        let keyed = Keyed::new(1);
        let mut hung = pin!(keyed.get_or_create(&Key(0), future::pending::<Result<u8, ()>>));
        assert!(poll_once(hung.as_mut()).is_pending());
        let waiter = race(&keyed, |keyed| ask(keyed, 0, Ok(1)));
        keyed.close();
        assert_eq!(waiter.join().unwrap(), Err(KeyedError::Closed));
    });
}

/// The oldest waiter is never polled again, so the newest is served only if it goes first.
#[test]
fn a_cancelled_factory_hands_over_to_the_newest_waiter() {
    explore(3, [2], || {
        let keyed = Keyed::new(1);
        let [cancelled, _oldest, newest] = [None, Some(1), Some(2)].map(|offer| {
            let keyed = keyed.clone();
            let create = async move || match offer {
                Some(value) => Ok::<u8, ()>(value),
                None => future::pending().await,
            };
            let mut caller = Box::pin(async move { keyed.get_or_create(&Key(0), create).await });
            assert!(poll_once(caller.as_mut()).is_pending());
            caller
        });
        let canceller = thread::spawn(|| drop(cancelled));
        let value = *block_on(newest).unwrap();
        canceller.join().unwrap();
        value
    });
}

#[test]
fn a_shared_failure_reaches_only_a_caller_that_overlaps_it() {
    explore(3, [None, Some(2)], || {
        let keyed = Keyed::builder().share_failures(true).build().unwrap();
        let failing = race(&keyed, |keyed| ask(keyed, 0, Err(())));
        let outcome = ask(&keyed, 0, Ok(2));
        _ = failing.join().unwrap();
        assert!(matches!(outcome, Ok(2) | Err(KeyedError::SharedFailure)));
        assert_eq!(keyed.len(), usize::from(outcome.is_ok()));
        outcome.ok()
    });
}

#[test]
fn eviction_races_a_lookup_and_only_one_wins() {
    explore(3, [false, true], || {
        let keyed = Keyed::new(1);
        ask(&keyed, 0, Ok(0)).unwrap();
        let user = race(&keyed, |keyed| keyed.get(&Key(0)));
        let evicted = ask(&keyed, 1, Ok(1)).is_ok();
        assert!(!(user.join().unwrap().is_some() && evicted));
        evicted
    });
}

#[test]
fn two_values_of_a_single_never_overlap() {
    explore(3, [(0, 0), (0, 1), (1, 0)], || {
        let ledger = Ledger::default();
        let single = Single::with_destroy(|token| {
            thread::yield_now();
            drop(token);
        });
        let work = move || {
            let create = || (ledger.alive() == 0).then(|| ledger.token()).ok_or(());
            single.get_or_create_blocking(create).unwrap().id
        };
        let other = thread::spawn(work.clone());
        (work(), other.join().unwrap())
    });
}
