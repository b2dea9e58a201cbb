//! A store of tokens, and the audit that ends each model.
//!
//! A modelled store has two rows. The main thread owns the first, the next thread the second, and
//! a third has none.

use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use std::iter;
use std::rc::Rc;

use loom::sync::atomic::{AtomicBool, Ordering};
use loom::thread::{self, JoinHandle};

use crate::membarrier::Membarrier;
use crate::store::{self, Bounds, Door, Event, Policy, Room, Store};
use crate::support::{Ledger, Token, assert_outcomes, outcomes_of, unexplored};
use crate::sync::thread_index;

pub type Loan = store::Loan<Tokens>;

thread_local!(static SPAWNED_THREAD_STARTS: Cell<bool> = const { Cell::new(false) });

/// Explores `model` with shards that are never biased, and with shards that are biased whenever
/// their owner was the last one in. Each is run with either thread starting, so that one
/// preemption is enough to pause either at any step.
#[track_caller]
pub fn explore_store<T: Debug + Ord + Send + 'static>(
    preemptions: usize,
    outcomes: impl IntoIterator<Item = T>,
    model: fn() -> T,
) {
    let variants = [(false, false), (false, true), (true, false), (true, true)];
    let seen = variants.into_iter().flat_map(|(biased, spawned_thread_starts)| {
        SPAWNED_THREAD_STARTS.set(spawned_thread_starts);
        outcomes_of(preemptions, move || {
            if biased {
                Membarrier::install();
            } else {
                Membarrier::uninstall();
            }
            model()
        })
    });
    assert_outcomes(seen.collect(), outcomes);
}

pub fn spawn<T: 'static>(work: impl FnOnce() -> T + 'static) -> JoinHandle<T> {
    let thread = thread::spawn(work);
    if SPAWNED_THREAD_STARTS.get() {
        thread::yield_now();
    }
    thread
}

pub struct Item {
    pub token: Token,
    shelf: usize,
    /// Stands for the reference count of a frozen view, which loom cannot see.
    pub being_read: Option<Rc<AtomicBool>>,
}

pub struct Tokens;

impl Policy for Tokens {
    type Item = Item;

    fn usual_bytes(&self, _shelf: usize) -> Option<usize> {
        Some(1)
    }

    fn shelf(item: &Item) -> usize {
        item.shelf
    }

    fn unpark(item: &mut Item, _bytes: usize) -> bool {
        item.being_read.take_if(|being_read| !being_read.load(Ordering::Acquire));
        item.being_read.is_none()
    }
}

/// Writes to the entry and returns it, by its pass if it has one.
pub fn give(entry: Loan) {
    drop(touched(entry));
}

pub fn touched(mut entry: Loan) -> Loan {
    entry.contents().0.token.touch();
    entry
}

/// Destroys the entry uncounted.
fn destroy(entry: Loan) {
    drop(entry.into_entry());
}

pub struct Rig {
    pub store: Door<Tokens>,
    pub ledger: Ledger,
    bytes_by_id: RefCell<Vec<usize>>,
}

impl Rig {
    /// One shelf, with bytes to spare.
    pub fn new(max_idle: usize) -> Rc<Self> {
        Self::with_bounds(Bounds::one_shelf(max_idle, 100))
    }

    pub fn with_bounds(bounds: Bounds) -> Rc<Self> {
        assert_eq!(thread_index::get(), 0);
        let store = Door::new(Store::new(Tokens, bounds));
        Rc::new(Self { store, ledger: Ledger::default(), bytes_by_id: RefCell::default() })
    }

    /// Has entries 2 and 3 in one stack in the second row, and nothing anywhere else.
    pub fn with_stack_in_second_row() -> Rc<Self> {
        let rig = Self::new(4);
        unexplored(|| {
            rig.spawn(|rig| rig.fill(4)).join().unwrap();
            // The two in the depot.
            (0..2).for_each(|_| rig.take().unwrap().into_entry().discard(Event::Released));
        });
        rig
    }

    pub fn entry(&self) -> Loan {
        self.entry_for(0, 1)
    }

    pub fn entry_for(&self, shelf: usize, bytes: usize) -> Loan {
        self.bytes_by_id.borrow_mut().push(bytes);
        let item = Item { token: self.ledger.token(), shelf, being_read: None };
        Loan::new(store::Entry::new(&self.store, item, bytes, Event::Miss))
    }

    /// Returns `count` new entries. In a store this small, all but the last spill to the depot
    /// while it has room, which it has for two.
    pub fn fill(&self, count: usize) {
        (0..count).for_each(|_| give(self.entry()));
    }

    /// Leaves this thread's shard with room for the entry, so that it can return the fast way.
    pub fn entry_with_room(&self) -> Loan {
        self.fill(1);
        self.take().unwrap()
    }

    pub fn take(&self) -> Option<Loan> {
        let entry = self.store.first_shelf().take()?;
        assert_eq!(entry.shelf, 0);
        assert!(entry.being_read.is_none(), "handed out while it has a reader");
        Some(touched(entry))
    }

    /// Takes an entry and returns it. Says whether there was one.
    pub fn cycle(&self) -> bool {
        self.take().map(give).is_some()
    }

    pub fn spawn<T: 'static>(
        self: &Rc<Self>,
        work: impl FnOnce(&Self) -> T + 'static,
    ) -> JoinHandle<T> {
        let rig = Rc::clone(self);
        spawn(move || work(&rig))
    }

    /// Checks a quiet store, with the entries that are still `out`, and returns how many were idle.
    pub fn audit(&self, out: impl IntoIterator<Item = Loan>) -> usize {
        let out = Vec::from_iter(out);
        unexplored(|| {
            assert_eq!(self.store.census(self.store.shelves()).in_use(), out.len() as u64);
            out.into_iter().for_each(destroy);
            let idle = self.alive();
            assert!(idle.fits_in(self.store.limit()), "over the bounds");
            assert_eq!(self.store.idle(self.store.shelves()), idle, "miscounted or leaked");
            if self.store.is_closed() {
                assert_eq!(idle, Room::NONE, "kept after closing");
            } else {
                self.assert_all_can_be_taken();
                self.assert_room_is_whole();
                self.store.close();
                assert_eq!(self.ledger.alive(), 0, "outlived the store");
            }
            idle.slots()
        })
    }

    fn alive(&self) -> Room {
        let bytes_by_id = self.bytes_by_id.borrow();
        let alive = bytes_by_id.iter().enumerate().filter(|(id, _)| self.ledger.is_alive(*id));
        alive.map(|(_, bytes)| Room::new(1, *bytes)).sum()
    }

    fn assert_all_can_be_taken(&self) {
        for shelf in self.store.shelves() {
            iter::from_fn(|| self.store.on_shelf(shelf).take()).for_each(destroy);
        }
        assert_eq!(self.ledger.alive(), 0, "stranded");
    }

    /// Room that a race lost, or made up, shows as a store that fills to the wrong level.
    fn assert_room_is_whole(&self) {
        let limit = self.store.limit();
        let sizes = [limit.bytes(), 1].into_iter().chain(iter::repeat_n(0, limit.slots()));
        sizes.for_each(|bytes| drop(self.entry_for(0, bytes)));
        assert_eq!(self.alive(), limit, "room was lost or made up");
    }
}
