//! A store of tokens, and the audit that ends each model.
//!
//! A modelled store has two caches. The main thread owns the first, the next thread the second, and
//! a third shares the first. A bin leases for one entry at a time. Once there are two caches, a bin
//! that runs out of lease sends up to four ready entries to the depot, which holds two batches. A
//! sweep pauses after four steps, and a cache is dormant if a visitor was the last one in.

use std::cell::RefCell;
use std::fmt::Debug;
use std::rc::Rc;
use std::{iter, mem};

use loom::sync::atomic::{AtomicBool, Ordering};

use crate::membarrier::Membarrier;
use crate::store::{self, Bounds, Entry, Event, Policy, Recycle, Return, Search, State, Store};
use crate::store::{Totals, Usage};
use crate::support::{Ledger, Token, assert_outcomes, extra, outcomes_of, unexplored};
use crate::sync::model_atomics::MOST_STALE_LOADS;
use crate::sync::{Arc, thread_index};
use crate::worker::{Job, OTHER_THREAD_STARTS, Worker};

pub type Guard = store::Guard<Tokens>;

/// Explores `model` with caches that are never biased, and with caches that are biased whenever
/// their owner was the last one in. Each is run with either thread starting, so that one
/// preemption is enough to pause either at any step. One load on each thread may be stale.
#[track_caller]
pub fn explore_store<T: Debug + Ord + Send + 'static>(
    preemptions: usize,
    outcomes: impl IntoIterator<Item = T>,
    model: fn() -> T,
) {
    let before = MOST_STALE_LOADS.replace(1 + extra("EXTRA_STALE_LOADS"));
    let variants = [(false, false), (false, true), (true, false), (true, true)];
    let seen = variants.into_iter().flat_map(|(biased, other_thread_starts)| {
        OTHER_THREAD_STARTS.set(other_thread_starts);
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
    MOST_STALE_LOADS.set(before);
}

pub struct Item {
    pub token: Token,
    made_for: usize,
    /// Stands for the reference count of a frozen view, which loom cannot see.
    being_read: Option<Rc<AtomicBool>>,
    returns_as: State,
}

/// Shares an entry until it finishes.
pub struct Reader(Rc<AtomicBool>);

impl Reader {
    /// The entry's next return will be in this `state`.
    pub fn of(entry: &mut Guard, state: State) -> Self {
        assert!(state == State::Parked || entry.acquire_permit());
        entry.returns_as = state;
        Self(Rc::clone(entry.being_read.insert(Rc::new(AtomicBool::new(true)))))
    }

    pub fn finish(self) {
        self.0.store(false, Ordering::Release);
    }
}

pub struct Tokens;

impl Policy for Tokens {
    type Item = Item;

    const PARKS: bool = true;

    fn unpark(item: &mut Item, _size: usize) -> bool {
        item.being_read.take_if(|being_read| !being_read.load(Ordering::Acquire));
        item.being_read.is_none()
    }
}

impl Recycle for Tokens {
    fn recycle(mut entry: Entry<Self>, by: Return) {
        entry.token.touch();
        let state = mem::replace(&mut entry.returns_as, State::Ready);
        if let Err(entry) = entry.keep_quickly(state).or_else(|entry| entry.keep_nearby(state)) {
            entry.keep(state, by);
        }
    }
}

/// Writes to the entry and returns it, by the fast path if that is open.
pub fn give(guard: Guard) {
    drop(guard);
}

/// Ends the entry and leaves no spare node, which would only lengthen the model.
pub fn destroy(guard: Guard) {
    guard.store().record(guard.class(), Event::Released);
    let mut entry = guard.into_entry();
    // Gives up any permit.
    entry.reclassify(entry.class(), entry.size());
}

pub struct Rig {
    pub store: Arc<Store<Tokens>>,
    pub ledger: Ledger,
    sizes_by_id: RefCell<Vec<usize>>,
    /// The owner of the second cache, until it is given its part in the race.
    second: RefCell<Option<Worker>>,
}

impl Rig {
    /// Has two classes, both caches, and bytes to spare.
    pub fn new(max_idle: usize) -> Rc<Self> {
        Self::with_bytes(max_idle, 100)
    }

    pub fn with_bytes(max_idle: usize, max_idle_bytes: usize) -> Rc<Self> {
        let rig = Self::with_one_cache(max_idle, max_idle_bytes);
        rig.add_second_cache();
        rig
    }

    /// Only the calling thread has used it.
    pub fn with_one_cache(max_idle: usize, max_idle_bytes: usize) -> Rc<Self> {
        let bounds = Bounds { max_idle, max_idle_bytes, overhead_per_entry: 0 };
        let store = Store::new(Tokens, 2, 1, bounds);
        let (ledger, sizes_by_id, second) = Default::default();
        Rc::new(Self { store, ledger, sizes_by_id, second })
    }

    /// The second thread has built it and run `work`, and the main thread has not used it.
    pub fn with_only_second_cache<T: 'static>(work: fn(&Self) -> T) -> (Rc<Self>, T) {
        assert_eq!(thread_index::get(), 0);
        let built = Rc::new(RefCell::new(None));
        let same_built = Rc::clone(&built);
        let build = move || {
            let rig = Self::with_one_cache(2, 100);
            same_built.replace(Some((work(&rig), rig)));
        };
        let second = unexplored(|| Worker::after(build));
        let (result, rig) = built.take().unwrap();
        rig.second.replace(Some(second));
        (rig, result)
    }

    /// Has entries 0 and 1 in one bin of the second cache, and nothing anywhere else.
    pub fn with_two_in_second_cache() -> Rc<Self> {
        let (rig, ()) = Self::with_only_second_cache(|rig| rig.fill(2));
        unexplored(|| rig.add_cache());
        rig
    }

    /// Has entry 0 in the first cache, whose next return sends it to the depot.
    pub fn about_to_send_a_batch() -> Rc<Self> {
        let rig = Self::new(3);
        unexplored(|| rig.fill(1));
        rig
    }

    /// Has entries 0 and 1 in the depot, as a batch of each of `classes`, and nothing anywhere else.
    pub fn with_two_in_depot(classes: [usize; 2]) -> Rc<Self> {
        let rig = Self::new(3);
        unexplored(|| {
            for (class, entry) in classes.map(|class| (class, rig.entry_for(class, 1))) {
                give(entry);
                give(rig.entry_for(class, 2));
                destroy(rig.search(class, Search::Get).unwrap());
            }
        });
        rig
    }

    /// Adds it on a thread that then waits for its part in the race.
    pub fn add_second_cache(self: &Rc<Self>) {
        let rig = Rc::clone(self);
        let set_up = move || {
            assert_eq!(thread_index::get(), 1);
            rig.add_cache();
        };
        self.second.replace(Some(unexplored(|| Worker::after(set_up))));
    }

    /// Adds that of the calling thread.
    pub fn add_cache(&self) {
        assert!(self.store.sampler().is_some());
    }

    pub fn entry(&self) -> Guard {
        self.entry_for(0, 1)
    }

    pub fn entry_for(&self, class: usize, size: usize) -> Guard {
        self.sizes_by_id.borrow_mut().push(size);
        let token = self.ledger.token();
        let item = Item { token, made_for: class, being_read: None, returns_as: State::Ready };
        Guard::new(Entry::new(&self.store, class, Event::Miss, || (item, size)))
    }

    /// Returns `count` new entries.
    pub fn fill(&self, count: usize) {
        (0..count).for_each(|_| give(self.entry()));
    }

    /// Returns a new entry in `state`, and gives its reader.
    pub fn park(&self, state: State) -> Reader {
        let mut entry = self.entry();
        let reader = Reader::of(&mut entry, state);
        give(entry);
        reader
    }

    /// Leaves this thread's cache with a lease for the entry, so that it can return the fast way.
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
        let mut guard = Guard::new(Entry::get(&self.store, class, search)?);
        assert_eq!(guard.made_for, class);
        assert!(guard.being_read.is_none(), "handed out while it has a reader");
        guard.token.touch();
        Some(guard)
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
                self.assert_permits_are_whole();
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

    /// A permit that was lost, or given back twice, shows as the wrong number that can be had.
    fn assert_permits_are_whole(&self) {
        let share = (self.store.limit().count() * 3 / 4).max(1);
        let mut entries = Vec::from_iter((0..=share).map(|_| self.entry_for(0, 0)));
        let granted =
            entries.iter_mut().map(|entry| usize::from(entry.acquire_permit())).sum::<usize>();
        entries.into_iter().for_each(destroy);
        assert!(
            granted == share || (granted, self.store.limit().count()) == (0, 1),
            "{granted} permits"
        );
    }

    /// A lease that a race lost, or made up, shows as a store that fills to the wrong level.
    fn assert_budget_is_whole(&self) {
        let limit = self.store.limit();
        let sizes = [limit.bytes(), 1].into_iter().chain(iter::repeat_n(0, limit.count()));
        sizes.for_each(|size| {
            self.entry_for(0, size).into_entry().keep(State::Ready, Return::Internal)
        });
        assert_eq!(self.alive(), limit, "a lease was lost or made up");
    }
}
