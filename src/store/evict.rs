//! Letting idle entries go. Trimming, decay and pressure share one rule: a sweep marks what is
//! idle, and frees what still has the mark from the sweep before.

use super::bin::{Bin, OpenBin};
use super::cache::Locked;
use super::caches::IfInUse;
use super::counters::{Event, Totals};
use super::list::Queue;
use super::node::{Mark, Node, NodeBox};
use super::store::{Policy, Slot, Store};
use super::usage::Usage;
use crate::sync::Ordering;
use crate::tuning::{ALLOWANCE, RETURNS_PER_DECAY};

/// One pass over some bins.
struct Sweep<P: Policy, F> {
    is_chosen: F,
    has_expired: fn(&mut Node<Slot<P>>) -> bool,
    reason: Event,
    freed: Usage,
    /// Dropped only at the end, so that a destructor's panic cannot cut the work short.
    removed: Queue<Slot<P>>,
}

impl<P: Policy, F: Fn(usize) -> bool> Sweep<P, F> {
    fn new(is_chosen: F, reason: Event, has_expired: fn(&mut Node<Slot<P>>) -> bool) -> Self {
        Self { is_chosen, has_expired, reason, freed: Usage::ZERO, removed: Queue::default() }
    }

    /// Passes through the caches one by one. A batch that moves meanwhile may be missed.
    fn run(mut self, store: &Store<P>, if_in_use: IfInUse) -> Self {
        for cache in store.caches.iter() {
            let has_work = |class: usize| {
                cache.bin(class).has_lease() || store.depot.stock(class) != Usage::ZERO
            };
            if !store.used(0..=store.spare_class()).any(|at| (self.is_chosen)(at) && has_work(at)) {
                continue;
            }
            if let Some(mut cache) = store.caches.enter_or(cache, if_in_use) {
                // Nothing may be carried into a cache that closing has already emptied.
                if !store.is_closed() {
                    store.depot.unload(&mut cache, |_| false);
                }
                self.pass(store, &mut cache);
            }
        }
        self
    }

    /// It ends the bins' spare leases, so that their next returns take the slow path.
    fn pass(&mut self, store: &Store<P>, cache: &mut Locked<'_, Slot<P>>) {
        for class in store.used(0..=store.spare_class()).filter(|&at| (self.is_chosen)(at)) {
            let mut bin: OpenBin<'_, Slot<P>> = cache.bin(class);
            let swept: Usage = bin.sweep(self.has_expired, &mut self.removed);
            bin.release_spare_lease(store.budget(class));
            store.count_departures(class, self.reason, swept.count());
            if class != store.spare_class() {
                self.freed = [self.freed, swept].into_iter().sum();
            }
        }
    }
}

impl<P: Policy> Store<P> {
    /// Frees what has not been needed since the last call, and says how much that was.
    pub(crate) fn trim(&self) -> Usage {
        let totals: Totals = self.totals(self.classes());
        let gets: u64 = totals.hits + totals.count(Event::Miss);
        let is_quiet: bool = self.pacing.gets_at_trim.swap(gets, Ordering::Relaxed) == gets;
        let has_expired: fn(&mut Node<Slot<P>>) -> bool = if is_quiet {
            |node| node.mark(Mark::Trim) && !node.is_lent()
        } else {
            |node| node.mark(Mark::Trim) && !node.is_pinned()
        };
        Sweep::new(|_| true, Event::Trimmed, has_expired).run(self, IfInUse::Wait).freed
    }

    /// Frees everything that is idle.
    pub(crate) fn clear(&self) {
        drop(self.drain(IfInUse::Wait));
    }

    /// Frees everything that is idle, and refuses every later return.
    pub(crate) fn close(&self) {
        self.is_closed.store(true, Ordering::Relaxed);
        self.clear();
    }

    /// Hears of so many `returns`. Now and then, it frees unused entries of the classes that are
    /// kept only on the chance that they will be needed again.
    pub(crate) fn decay(&self, returns: usize, is_speculative: impl Fn(usize) -> bool) {
        // Long enough for each thread to take a turn, and for each entry to be used a few times.
        let period: usize = RETURNS_PER_DECAY * self.caches.iter().count() + 4 * self.population();
        if self.pacing.decay.advance(returns, period)
            && self.idle(self.classes().filter(|&class| is_speculative(class))).bytes()
                > ALLOWANCE / 2
        {
            self.evict_stale(is_speculative);
        }
    }

    /// Frees what has gone unused in the classes that are chosen, as far as that needs no waiting.
    pub(super) fn evict_stale(&self, is_chosen: impl Fn(usize) -> bool) -> bool {
        let is_chosen = |class: usize| class != self.spare_class() && is_chosen(class);
        let has_expired = |node: &mut Node<Slot<P>>| node.mark(Mark::Stale) && !node.is_pinned();
        Sweep::new(is_chosen, Event::Evicted, has_expired).run(self, IfInUse::Skip).freed
            != Usage::ZERO
    }

    /// As [`Self::evict_stale`], but also what has been used. Only what is pinned stays.
    pub(crate) fn evict_all(&self, is_chosen: impl Fn(usize) -> bool) {
        for _ in 0..2 {
            self.evict_stale(&is_chosen);
        }
    }

    /// Frees the first entry of `class` that `pop` takes from a bin that is `worth` a visit.
    pub(super) fn evict_one(
        &self,
        class: usize,
        worth: fn(&Bin<Slot<P>>) -> bool,
        pop: impl Fn(OpenBin<'_, Slot<P>>) -> Option<NodeBox<Slot<P>>>,
    ) -> bool {
        let mut caches = self.caches.enter_each(|cache| worth(cache.bin(class)));
        let node: Option<NodeBox<Slot<P>>> = caches.find_map(|mut cache| pop(cache.bin(class)));
        node.inspect(|_| self.count_departures(class, Event::Evicted, 1)).is_some()
    }

    /// Removes everything at one instant, so that no thief can carry an entry past it.
    #[inline(never)]
    pub(super) fn drain(&self, if_in_use: IfInUse) -> (Queue<Slot<P>>, Usage) {
        let mut sweep = Sweep::new(|_| true, Event::Left, |_| true);
        let is_whole: Option<bool> = self.caches.with_all(if_in_use, |all| {
            for cache in all.iter_mut().flatten() {
                self.depot.unload(cache, |_| false);
                sweep.pass(self, cache);
            }
            all.iter().flatten().count() == self.caches.iter().count()
        });
        if is_whole != Some(true) {
            self.is_undrained.store(true, Ordering::Relaxed);
        }
        (sweep.removed, sweep.freed)
    }
}
