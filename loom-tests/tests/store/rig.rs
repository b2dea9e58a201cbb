//! A store of tokens, and the audit that ends each model.
//!
//! A modelled class has two shards. The main thread owns the first, the next thread the second, and
//! a third shares the first. A store this small leases for one entry at a time. A magazine
//! holds one entry, and a class that can keep two has a depot of two magazines.

use std::cell::RefCell;
use std::fmt::Debug;
use std::iter;
use std::rc::Rc;

use loom::sync::atomic::{AtomicBool, Ordering};

use crate::membarrier::Membarrier;
use crate::store::{self, Bounds, Entry, Event, Policy, Recycle, Return, Search, Store, Totals};
use crate::store::{Unparked, Usage};
use crate::support::{Ledger, Token, assert_outcomes, extra, outcomes_of, unexplored};
use crate::sync::model_atomics::STALE_LOADS;
use crate::sync::{Arc, thread_index};
use crate::worker::{Job, OTHER_THREAD_STARTS, Worker};

pub type Guard = store::Guard<Tokens>;

/// Explores `model` with shards that are never biased, and with shards that are biased whenever
/// their owner was the last one in. Each is run with either thread starting, so that one
/// preemption is enough to pause either at any step. One load in each execution may be stale.
#[track_caller]
pub fn explore_store<T: Debug + Ord + Send + 'static>(
    preemptions: usize,
    outcomes: impl IntoIterator<Item = T>,
    model: fn() -> T,
) {
    let variants = [(false, false), (false, true), (true, false), (true, true)];
    let seen = variants.into_iter().flat_map(|(biased, other_thread_starts)| {
        OTHER_THREAD_STARTS.set(other_thread_starts);
        outcomes_of(preemptions, move || {
            if biased {
                Membarrier::install();
            } else {
                Membarrier::uninstall();
            }
            STALE_LOADS.set(1 + extra("EXTRA_STALE_LOADS"));
            let outcome = model();
            STALE_LOADS.set(usize::MAX);
            outcome
        })
    });
    assert_outcomes(seen.collect(), outcomes);
}

pub struct Item {
    pub token: Token,
    made_for: usize,
    /// Stands for the reference count of a frozen view, which loom cannot see.
    pub being_read: Option<Rc<AtomicBool>>,
}

pub struct Tokens;

impl Policy for Tokens {
    type Item = Item;

    fn unpark(item: &mut Item, _size: usize) -> Unparked {
        item.being_read.take_if(|being_read| !being_read.load(Ordering::Acquire));
        if item.being_read.is_none() { Unparked::Settled } else { Unparked::StillShared }
    }

    fn is_speculative(&self, class: usize) -> bool {
        class > 0
    }
}

impl Recycle for Tokens {
    fn recycle(entry: Entry<Self>, by: Return) {
        let is_shared = entry.being_read.is_some();
        entry.keep(by, is_shared);
    }
}

/// Writes to the entry and returns it, by the fast path if that is open.
pub fn give(guard: Guard) {
    drop(touched(guard));
}

fn touched(mut guard: Guard) -> Guard {
    guard.contents().0.token.touch();
    guard
}

/// Ends the entry and leaves no spare node, which would only lengthen the model.
pub fn destroy(guard: Guard) {
    guard.store().record(guard.class(), Event::Released);
    drop(guard.into_entry());
}

pub struct Rig {
    pub store: Arc<Store<Tokens>>,
    pub ledger: Ledger,
    sizes_by_id: RefCell<Vec<usize>>,
    /// The owner of the second shards, until it is given its part in the race.
    second: RefCell<Option<Worker>>,
}

impl Rig {
    /// One class of one byte, with bytes to spare.
    pub fn new(max_idle: usize) -> Rc<Self> {
        Self::with_classes(&[1], max_idle, 100)
    }

    /// Both shards of each class are there from the start.
    pub fn with_classes(sizes: &[usize], max_idle: usize, max_idle_bytes: usize) -> Rc<Self> {
        let rig = Self::with_one_shard(sizes, max_idle, max_idle_bytes);
        rig.set_up_in_second_shard(|_| ());
        rig
    }

    /// Only the calling thread has used it.
    pub fn with_one_shard(sizes: &[usize], max_idle: usize, max_idle_bytes: usize) -> Rc<Self> {
        let bounds = Bounds { max_idle, max_idle_bytes, overhead_per_entry: 0 };
        let store = Store::new(Tokens, sizes, bounds, sizes.len() > 1);
        let (ledger, sizes_by_id, second) = Default::default();
        Rc::new(Self { store, ledger, sizes_by_id, second })
    }

    /// The second thread has built it and run `work`, and the main thread has not used it.
    pub fn with_only_second_shard<T: 'static>(work: fn(&Self) -> T) -> (Rc<Self>, T) {
        assert_eq!(thread_index::get(), 0);
        let built = Rc::new(RefCell::new(None));
        let same_built = Rc::clone(&built);
        let build = move || {
            let rig = Self::with_one_shard(&[1], 2, 100);
            same_built.replace(Some((work(&rig), rig)));
        };
        let second = unexplored(|| Worker::after(build));
        let (result, rig) = built.take().unwrap();
        rig.second.replace(Some(second));
        (rig, result)
    }

    /// Has two entries in the second shard, and nothing anywhere else.
    pub fn with_two_in_second_shard() -> Rc<Self> {
        let rig = Self::with_one_shard(&[1], 2, 100);
        rig.set_up_in_second_shard(Self::fill_stack_and_magazine);
        rig
    }

    /// Has entry 0 in the first shard's magazine, which its next return sends to the depot.
    pub fn about_to_send_a_magazine() -> Rc<Self> {
        let rig = Self::new(3);
        unexplored(|| rig.fill(1));
        rig
    }

    /// Has entries 0 and 1 in the depot, and nothing anywhere else.
    pub fn with_two_in_depot() -> Rc<Self> {
        let rig = Self::new(3);
        unexplored(|| {
            rig.fill(3);
            destroy(rig.take().unwrap());
        });
        rig
    }

    /// Adds the second shards, on a thread that then runs `work`.
    fn set_up_in_second_shard(self: &Rc<Self>, work: fn(&Self)) {
        let rig = Rc::clone(self);
        let set_up = move || {
            assert_eq!(thread_index::get(), 1);
            rig.add_shards();
            work(&rig);
        };
        self.second.replace(Some(unexplored(|| {
            self.add_shards();
            Worker::after(set_up)
        })));
    }

    fn add_shards(&self) {
        for class in self.store.classes() {
            destroy(self.guard_of(Ledger::default().token(), class, 0));
        }
    }

    pub fn entry(&self) -> Guard {
        self.entry_for(0, 1)
    }

    pub fn entry_for(&self, class: usize, size: usize) -> Guard {
        self.sizes_by_id.borrow_mut().push(size);
        self.guard_of(self.ledger.token(), class, size)
    }

    fn guard_of(&self, token: Token, class: usize, size: usize) -> Guard {
        let item = Item { token, made_for: class, being_read: None };
        Guard::new(Entry::new(&self.store, class, Event::Miss, || (item, size)))
    }

    /// Returns `count` new entries.
    pub fn fill(&self, count: usize) {
        (0..count).for_each(|_| give(self.entry()));
    }

    /// Returns an entry of an odd size, which goes on the stack, and then a standard one.
    pub fn fill_stack_and_magazine(&self) {
        give(self.entry_for(0, 2));
        self.fill(1);
    }

    /// Leaves this thread's shard with a lease for the entry, so that it can return the fast way.
    pub fn entry_with_lease(&self) -> Guard {
        self.fill(1);
        self.take().unwrap()
    }

    pub fn take(&self) -> Option<Guard> {
        self.search(0, Search::Get)
    }

    pub fn take_exactly(&self) -> Guard {
        self.search(0, Search::Exact).expect("overlooked an idle entry")
    }

    pub fn search(&self, class: usize, search: Search) -> Option<Guard> {
        let find = || Entry::take(&self.store, class, search).ok_or(());
        let guard = Guard::get(self.store.class(class), find).ok()?;
        assert_eq!(guard.made_for, class);
        assert!(guard.being_read.is_none(), "handed out while it has a reader");
        Some(touched(guard))
    }

    /// Takes an entry and returns it. Says whether there was one.
    pub fn cycle(&self) -> bool {
        self.take().map(give).is_some()
    }

    pub fn totals(&self) -> Totals {
        self.store.totals(self.store.classes())
    }

    pub fn spawn<T: 'static>(self: &Rc<Self>, work: impl FnOnce(&Self) -> T + 'static) -> Job<T> {
        let rig = Rc::clone(self);
        let work = move || work(&rig);
        match self.second.take() {
            Some(second) => second.finish_with(work),
            None => Job::spawn(work),
        }
    }

    /// Checks a quiet store, with the entries that are still `out`, and returns how many were idle.
    pub fn audit(&self, out: impl IntoIterator<Item = Guard>) -> usize {
        let out = Vec::from_iter(out);
        unexplored(|| {
            let totals = self.totals();
            assert_eq!(totals.in_use(), out.len() as u64);
            out.into_iter().for_each(destroy);
            let idle = self.alive();
            assert!(idle.fits_in(self.store.limit()), "over the bounds");
            assert_eq!(totals.idle, idle, "miscounted or leaked");
            if self.store.is_closed() {
                assert_eq!(idle, Usage::ZERO, "kept after closing");
            } else {
                self.assert_all_can_be_taken();
                self.assert_budget_is_whole();
                self.store.close();
                assert_eq!(self.ledger.alive(), 0, "outlived the store");
            }
            idle.count()
        })
    }

    fn alive(&self) -> Usage {
        let sizes_by_id = self.sizes_by_id.borrow();
        let alive = sizes_by_id.iter().enumerate().filter(|(id, _)| self.ledger.is_alive(*id));
        alive.map(|(_, size)| Usage::new(1, *size)).sum()
    }

    fn assert_all_can_be_taken(&self) {
        for class in self.store.classes() {
            iter::from_fn(|| self.search(class, Search::Thorough)).for_each(destroy);
        }
        assert_eq!(self.ledger.alive(), 0, "stranded");
    }

    /// A lease that a race lost, or made up, shows as a store that fills to the wrong level.
    fn assert_budget_is_whole(&self) {
        let limit = self.store.limit();
        let sizes = [limit.bytes(), 1].into_iter().chain(iter::repeat_n(0, limit.count()));
        sizes.for_each(|size| self.entry_for(0, size).into_entry().keep(Return::Internal, false));
        assert_eq!(self.alive(), limit, "a lease was lost or made up");
    }
}
