//! The box that holds a cache.

use std::rc::Rc;

use loom::thread;

use crate::support::{Ledger, Token, explore};
use crate::sync::OnceBox;

/// Says whether the box took the token.
fn offer(once: &OnceBox<Token>, ledger: &Ledger) -> bool {
    let mut source = Some(Box::new(ledger.token()));
    once.fill_from(&mut source);
    source.is_none()
}

#[test]
fn a_reader_sees_the_value_whole() {
    explore(3, [None, Some(7)], || {
        let once = Rc::new(OnceBox::new());
        let same_once = Rc::clone(&once);
        let reader = thread::spawn(move || same_once.get().map(loom::cell::Cell::get));
        once.fill_from(&mut Some(Box::new(loom::cell::Cell::new(7))));
        reader.join().unwrap()
    });
}

#[test]
fn one_of_two_values_is_taken_and_the_other_handed_back() {
    explore(3, [(true, false), (false, true)], || {
        let (once, ledger) = (Rc::new(OnceBox::new()), Ledger::default());
        let (same_once, same_ledger) = (Rc::clone(&once), ledger.clone());
        let other = thread::spawn(move || offer(&same_once, &same_ledger));
        let taken = (offer(&once, &ledger), other.join().unwrap());
        assert!(ledger.is_alive(once.get().unwrap().id));
        drop(once);
        assert_eq!(ledger.alive(), 0);
        taken
    });
}
