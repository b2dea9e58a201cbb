//! Freeing idle entries because the user asks: `trim`, `clear` and `close`. These walk the store.

use super::caches::IfInUse;
use super::counters::{Event, Totals};
use super::list::Queue;
use super::node::Node;
use super::store::{Contents, Inside, Policy, Store};
use super::usage::Usage;
use crate::sync::Ordering;

impl<P: Policy> Store<P> {
    /// Frees what has not been returned since the last call, and says how much that was.
    pub(crate) fn trim(&self) -> Usage {
        let totals: Totals = self.totals(self.classes());
        let gets: u64 = totals.hits + totals.count(Event::Miss);
        let is_quiet: bool = self.pacing.gets_at_trim.swap(gets, Ordering::Relaxed) == gets;
        let number: u64 = self.pacing.trims.fetch_add(1, Ordering::Relaxed);
        // Freeing a pinned entry would only move its memory outside the bounds. But two trims with
        // no get between them must empty the store, except for loans.
        let has_expired = |node: &mut Node<Contents<P>>| {
            node.mark_seen(number) && !if is_quiet { node.is_lent() } else { node.is_pinned() }
        };
        // A trim makes what it keeps cold, and the next sweep frees what is cold. So that must wait.
        self.pacing.decay.restart();
        self.pacing.pressure.restart();

        // Dropped only at the end, so that a destructor's panic cannot cut the work short.
        let mut removed: Queue<Contents<P>> = Queue::default();
        // Entries that a thief moves meanwhile may be missed, and are then left for the next trim.
        let caches = self.caches.iter().filter(|cache| {
            self.used_and_spare()
                .any(|at| cache.bin(at).has_lease() || self.depot.stock(at) != Usage::ZERO)
        });
        let entered = caches.filter_map(|cache| self.caches.enter_or(cache, IfInUse::Wait));
        entered
            .map(|mut cache| {
                // Nothing may be carried into a cache that closing has already emptied.
                if !self.is_closed() {
                    self.unload_depot(&mut cache, None);
                }
                self.remove_from(&mut cache, Event::Trimmed, has_expired, &mut removed)
            })
            .sum()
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

    /// Removes everything from inside all the caches at once, so that no other thread can carry an
    /// entry from a cache that is still to be emptied into one that has been.
    #[inline(never)]
    pub(super) fn drain(&self, if_in_use: IfInUse) -> Queue<Contents<P>> {
        let mut removed: Queue<Contents<P>> = Queue::default();
        let is_whole: Option<bool> = self.caches.with_all(if_in_use, |all| {
            for cache in all.iter_mut().flatten() {
                self.unload_depot(cache, None);
                self.remove_from(cache, Event::Left, |_| true, &mut removed);
            }
            all.iter().flatten().count() == self.caches.iter().count()
        });
        if is_whole != Some(true) {
            self.is_undrained.store(true, Ordering::Relaxed);
        }
        removed
    }

    /// Moves what `has_expired` to `removed`, and says how much that was, spare nodes aside. It also
    /// ends the cache's spare leases, so that the next returns take the slow path and see a closing.
    fn remove_from(
        &self,
        cache: &mut Inside<'_, P>,
        reason: Event,
        has_expired: impl Fn(&mut Node<Contents<P>>) -> bool,
        removed: &mut Queue<Contents<P>>,
    ) -> Usage {
        let from_each_bin = self.used_and_spare().map(|class| {
            let expired: Usage = cache.bin(class).remove_expired(&has_expired, removed);
            self.release_spare_lease(cache, class);
            self.count_departures(class, reason, expired)
        });
        from_each_bin.sum()
    }
}
