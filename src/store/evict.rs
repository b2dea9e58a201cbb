//! Sweeps, which free entries that have gone unused without the user asking.
//!
//! A sweep frees a bin's cold entries, and then makes the others cold. A get takes cold entries
//! last, so those that are still cold at the next sweep were not needed. Returns do the sweeping, so
//! one call does at most [`MOST_STEPS`] of it, and a later call carries on.

use super::bin::OpenBin;
use super::counters::Event;
use super::holders;
use super::list::Queue;
use super::period::{Period, Sweep};
use super::store::{Contents, Policy, Store};
use super::usage::Usage;
use crate::sync::thread_index::EXCLUSIVE;
use crate::tuning::{ALLOWANCE, MOST_STEPS, RETURNS_PER_DECAY, VISIT_STEPS};

impl<P: Policy> Store<P> {
    /// Records so many `returns`. Now and then it sweeps the classes that are kept only on the chance
    /// that they will be needed again, if they hold much.
    pub(crate) fn decay(&self, returns: usize, is_speculative: impl Fn(usize) -> bool) {
        // Long enough for each thread to take a turn, and for each entry to be used a few times.
        let period: usize = RETURNS_PER_DECAY * self.caches.count() + 4 * self.population();
        let held = || {
            self.classes()
                .filter(|&at| is_speculative(at))
                .map(|at| self.idle(at..at + 1))
                .sum::<Usage>()
        };
        let is_due =
            |so_far: &Period| so_far.advance(returns, period) && held().bytes() > ALLOWANCE / 2;
        self.sweep_in_steps(&self.pacing.decay, is_due, &is_speculative);
    }

    /// Frees entries of the chosen classes whether or not they are in demand, as many as one call may.
    pub(crate) fn evict_classes(&self, is_chosen: impl Fn(usize) -> bool) {
        for _ in 0..2 {
            self.sweep_in_steps(&Sweep::default(), |_| true, &is_chosen);
        }
    }

    /// Carries on with `sweep`, or starts it again if it `is_due`. Says whether it freed anything.
    pub(super) fn sweep_in_steps(
        &self,
        sweep: &Sweep,
        is_due: impl FnOnce(&Period) -> bool,
        is_chosen: impl Fn(usize) -> bool,
    ) -> bool {
        let Some(start) = sweep.resume().or_else(|| is_due(&sweep.period).then_some(0)) else {
            return false;
        };
        let classes = || self.used(self.classes()).filter(|&class| is_chosen(class));
        if start == 0 && classes().any(|class| self.depot.stock(class) != Usage::ZERO) {
            // Nothing may be carried into a cache that closing has already emptied.
            if let Some(mut own) = self.caches.enter_nearest().filter(|_| !self.is_closed()) {
                self.unload_depot(&mut own, None);
            }
        }
        // Each bin has two positions in a sweep: one for freeing, and the next for making cold.
        let bins = classes().flat_map(|class| {
            let caches = holders::indices(self.caches.holders(class), 0);
            caches.map(move |index| (class, index, 2 * (class * EXCLUSIVE + index)))
        });
        // Dropped only at the end, when no cache is held.
        let mut removed: Queue<Contents<P>> = Queue::default();
        let mut steps: usize = MOST_STEPS;
        for (class, index, position) in bins.filter(|bin| bin.2 + 1 >= start) {
            let Some(mut cache) = self.caches.enter_at(index) else { continue };
            let idle_before: Usage = cache.cache.bin(class).idle();
            let mut bin: OpenBin<'_, Contents<P>> = cache.bin(class);
            let has_freed_all: bool = position < start || bin.remove_cold(&mut steps, &mut removed);
            let is_done: bool = has_freed_all && bin.make_cold(&mut steps);
            self.count_departures(
                class,
                Event::Evicted,
                idle_before - cache.cache.bin(class).idle(),
            );
            self.release_spare_lease(&mut cache, class);
            if !is_done {
                let calls: usize = idle_before.count() / MOST_STEPS + 1;
                sweep.pause(start, position + usize::from(has_freed_all), calls);
                break;
            }
            steps = steps.saturating_sub(VISIT_STEPS);
        }
        !removed.is_empty()
    }
}
