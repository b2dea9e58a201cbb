//! The gated queue, over crossbeam's real `ArrayQueue`. A call that waits for a paused thread
//! fails the model, as does one that the gate lets through in vain.

use std::iter;
use std::sync::Arc;

use loom::thread::{self, JoinHandle};

use crate::support::{Ledger, Token, explore};
use crate::sync::GatedQueue;

#[derive(Clone)]
struct Queue {
    queue: Arc<GatedQueue<Token>>,
    capacity: usize,
    ledger: Ledger,
}

impl Queue {
    fn new(capacity: u16, filled: usize) -> Self {
        let queue = Arc::new(GatedQueue::new(capacity));
        let this = Self { queue, capacity: capacity.into(), ledger: Ledger::default() };
        (0..filled).for_each(|_| assert!(this.push()));
        this
    }

    fn push(&self) -> bool {
        self.queue.push_with(|| self.ledger.token())
    }

    fn pop(&self) -> bool {
        self.queue.pop().is_some()
    }

    fn spawn<T: 'static>(&self, work: fn(&Self) -> T) -> JoinHandle<T> {
        let this = self.clone();
        thread::spawn(move || work(&this))
    }

    /// Checks that no item and no slot is left stranded behind a gate.
    fn audit(self) {
        let alive = self.ledger.alive();
        assert_eq!(iter::from_fn(|| self.queue.pop()).count(), alive);
        assert_eq!((0..=self.capacity).filter(|_| self.push()).count(), self.capacity);
    }
}

#[test]
fn one_slot_is_reused() {
    explore(3, [(false, false), (true, false), (true, true)], || {
        let queue = Queue::new(1, 0);
        let consumer = queue.spawn(|queue| queue.pop());
        assert!(queue.push());
        let pushed_again = queue.push();
        let popped = consumer.join().unwrap();
        queue.audit();
        (popped, pushed_again)
    });
}

#[test]
fn a_pop_does_not_wait_behind_a_paused_push() {
    explore(3, [false, true], || {
        let queue = Queue::new(2, 0);
        let other = queue.spawn(|queue| queue.push() && queue.pop());
        assert!(queue.push());
        let popped = other.join().unwrap();
        queue.audit();
        popped
    });
}

#[test]
fn a_push_does_not_wait_behind_a_paused_pop() {
    explore(3, [false, true], || {
        let queue = Queue::new(2, 2);
        let other = queue.spawn(|queue| queue.pop() && queue.push());
        assert!(queue.pop());
        let pushed = other.join().unwrap();
        queue.audit();
        pushed
    });
}

/// A consumer can end up with the slot that the other one's unit stood for.
#[test]
fn two_consumers_against_a_producer() {
    explore(2, [1, 2], || {
        let queue = Queue::new(2, 1);
        let consumers = [queue.spawn(Queue::pop), queue.spawn(Queue::pop)];
        assert!(queue.push());
        let popped = consumers.map(|consumer| usize::from(consumer.join().unwrap()));
        queue.audit();
        popped[0] + popped[1]
    });
}
