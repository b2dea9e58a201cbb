//! `Single`: one value, from the first use to the last.

use std::sync::mpsc;
use std::sync::{Arc, Barrier};
use std::thread;

use bpool::keyed::Single;

use crate::keyed::{ready, slow};
use crate::support::{Destroyed, Task, at_once};

#[test]
fn it_is_made_on_first_use_and_destroyed_after_the_last() {
    let destroyed = Destroyed::default();
    let single = Single::with_destroy(destroyed.hook());
    assert!(single.get().is_none());
    let [first, last] = [1, 2].map(|value| at_once(single.get_or_create(ready(value))).unwrap());
    drop(first);
    assert_eq!((*last, *single.get().unwrap(), destroyed.sorted()), (1, 1, vec![]));
    drop(last);
    assert_eq!(destroyed.sorted(), [1]);
    assert_eq!(*single.get_or_create_blocking(|| Ok::<_, ()>(3)).unwrap(), 3);
}

#[test]
fn a_waiter_gets_the_value_even_if_its_creator_is_done_with_it() {
    let single = Single::new();
    let (answer, factory) = slow();
    let creator = Task::waiting(single.get_or_create(factory));
    let waiter = Task::waiting(single.get_or_create(ready(2)));
    answer.send(Ok(1)).unwrap();
    drop(creator.finish());
    assert_eq!(*waiter.finish().unwrap(), 1);
}

#[test]
fn a_factory_that_fails_or_is_cancelled_lets_the_next_try() {
    let single = Single::new();
    let [(fail, first), (_stall, second)] = [(); 2].map(|()| slow());
    let [failing, mut cancelled] = [first, second].map(|f| Task::waiting(single.get_or_create(f)));
    let lucky = Task::waiting(single.get_or_create(ready(7)));
    fail.send(Err("refused")).unwrap();
    assert_eq!(failing.finish().unwrap_err(), "refused");
    cancelled.assert_waiting();
    drop(cancelled);
    assert_eq!(*lucky.finish().unwrap(), 7);
}

#[test]
fn the_next_is_not_made_while_the_last_is_being_destroyed() {
    let (began, has_begun) = mpsc::channel();
    let may_end = Arc::new(Barrier::new(2));
    let single = Single::with_destroy({
        let may_end = may_end.clone();
        move |value| {
            if value == 1 {
                began.send(()).unwrap();
                may_end.wait();
            }
        }
    });
    let lease = at_once(single.get_or_create(ready(1))).unwrap();
    let destroyer = thread::spawn(|| drop(lease));
    has_begun.recv().unwrap();
    let next = Task::waiting(single.get_or_create(ready(2)));
    may_end.wait();
    destroyer.join().unwrap();
    assert_eq!(*next.finish().unwrap(), 2);
}
