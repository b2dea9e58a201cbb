//! What the users of a shared value see of one another's accesses.

mod support;

use loom::cell::Cell;
use loom::thread;
use modelled_bpool::Keyed;
use modelled_bpool::keyed::Single;
use support::explore;

/// Written when it is made and when it is dropped, so loom checks that each read lies between.
struct Value(Cell<bool>);

// SAFETY: loom runs one thread at a time, and fails the model on a race.
unsafe impl Sync for Value {}

impl Value {
    fn new() -> Result<Self, ()> {
        Ok(Self(Cell::new(true)))
    }

    fn read(&self) {
        assert!(self.0.get());
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.0.set(false);
        }
    }
}

#[test]
fn a_lookup_sees_the_value_whole() {
    explore(2, [false, true], || {
        let keyed = Keyed::<u8, Value>::new(1);
        let other = keyed.clone();
        let reader = thread::spawn(move || other.get(&0).map(|value| value.read()).is_some());
        let _lease = keyed.get_or_create_blocking(&0, Value::new).unwrap();
        reader.join().unwrap()
    });
}

#[test]
fn eviction_comes_after_the_last_read() {
    explore(2, [false, true], || {
        let keyed = Keyed::<u8, Value>::new(1);
        let lease = keyed.get_or_create_blocking(&0, Value::new).unwrap();
        let reader = thread::spawn(move || lease.read());
        let evicted = keyed.get_or_create_blocking(&1, Value::new).is_ok();
        reader.join().unwrap();
        evicted
    });
}

#[test]
fn the_last_lease_ends_the_value_after_every_read() {
    explore(2, [false, true], || {
        let single = Single::new();
        let ours = single.get_or_create_blocking(Value::new).unwrap();
        let theirs = single.get().unwrap();
        let reader = thread::spawn(move || theirs.read());
        ours.read();
        drop(ours);
        let still_in_use = single.get().is_some();
        reader.join().unwrap();
        still_in_use
    });
}
