//! The slow path of a return: finding room within the bounds.

use std::ops::Range;

use super::bin::{Bin, OpenBin};
use super::budget::Budget;
use super::cache::{Cache, Locked};
use super::caches::IfInUse;
use super::counters::Event;
use super::node::State;
use super::store::{Policy, Slot, Store};
use super::usage::Usage;
use crate::sync::Ordering;
use crate::tuning::{BATCH, FEW_POLLS, POLLS, REFUSALS_PER_EVICTION};

/// Who offers an entry to the store.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Return {
    /// A user.
    Ordinary,
    /// A user for whom a busy store must not pass for a full one, and who may wait.
    #[cfg(feature = "limit")]
    Exact,
    /// The pool itself, which evicts nothing for it.
    Internal,
}

/// A cache whose bin has room, or the reason why there is none.
pub(super) type Room<'a, P> = Result<Locked<'a, Slot<P>>, Event>;

impl<P: Policy> Store<P> {
    /// Whether the bounds would let one more entry of `size` bytes be idle, beside `others`.
    pub(crate) fn has_room(&self, size: usize, others: Usage) -> bool {
        let parts: [Usage; 3] = [self.idle(self.classes()), Usage::new(1, size), others];
        parts.into_iter().sum::<Usage>().fits_in(self.limit()) && !self.is_closed()
    }

    /// Enters a cache whose bin has room for `usage`, evicting what deserves its place less.
    #[inline]
    pub(super) fn find_room(
        &self,
        class: usize,
        usage: Usage,
        state: State,
        by: Return,
    ) -> Room<'_, P> {
        let mut room: Room<'_, P> = self.find_free_room(class, usage);
        let is_full = |room: &Room<'_, P>| matches!(room, Err(Event::Full));
        if is_full(&room) && by != Return::Internal && self.evict_for(class, usage, state) {
            room = self.find_free_room(class, usage);
        }
        #[cfg(feature = "limit")]
        if is_full(&room) && by == Return::Exact {
            room = self.find_room_exactly(class, usage);
        }
        room
    }

    #[inline]
    fn find_free_room(&self, class: usize, usage: Usage) -> Room<'_, P> {
        let could_fit: bool = usage.fits_in(self.budget(class).limit());
        let entered: Option<Locked<'_, Slot<P>>> =
            could_fit.then(|| self.caches.enter_nearest()).flatten();
        // Checked inside the cache, so that closing either comes after us or is seen here.
        if self.is_closed() {
            drop(entered);
            if self.is_undrained.load(Ordering::Relaxed) {
                drop(self.drain(IfInUse::Skip));
            }
            return Err(Event::Closed);
        }
        let mut own: Locked<'_, Slot<P>> = entered.ok_or(Event::Full)?;
        let has_room: bool = own.bin(class).covers(usage) || self.lease(&mut own, class, usage);
        if has_room { Ok(own) } else { Err(Event::Full) }
    }

    /// Tries the budget, and then the leases that other bins are not using.
    #[inline(never)]
    fn lease(&self, own: &mut Locked<'_, Slot<P>>, class: usize, usage: Usage) -> bool {
        // A thread that keeps running out of lease returns more than it gets.
        if own.bin(class).ready().count() >= BATCH && self.caches.iter().nth(1).is_some() {
            self.depot.load(own, class);
        }
        if self.extend_lease(own, class, usage) {
            return true;
        }
        self.recall(own, class);
        let has_spare = |cache: &Cache<Slot<P>>| {
            self.used(self.rivals(class)).any(|rival| cache.bin(rival).has_spare_lease())
        };
        self.extend_lease(own, class, usage)
            || self.caches.enter_each(has_spare).any(|mut other| {
                self.recall(&mut other, class);
                drop(other);
                self.extend_lease(own, class, usage)
            })
    }

    fn extend_lease(&self, own: &mut Locked<'_, Slot<P>>, class: usize, usage: Usage) -> bool {
        if !self.is_used[class].load(Ordering::Relaxed) {
            self.is_used[class].store(true, Ordering::Relaxed);
        }
        own.bin(class).extend_lease(usage, self.budget(class))
    }

    /// Releases all that a cache has to spare of the budget of `class`.
    fn recall(&self, cache: &mut Locked<'_, Slot<P>>, class: usize) {
        let budget: &Budget = self.budget(class);
        self.used(self.rivals(class))
            .for_each(|rival| cache.bin(rival).release_spare_lease(budget));
    }

    /// The classes that share a budget with `class`.
    fn rivals(&self, class: usize) -> Range<usize> {
        if class == self.spare_class() { class..class + 1 } else { self.classes() }
    }

    /// Answers a refused return. Says whether anything was evicted.
    #[inline(never)]
    fn evict_for(&self, class: usize, usage: Usage, state: State) -> bool {
        if !usage.fits_in(self.limit()) {
            return false;
        }
        // When places are short, a smaller entry is cheaper to make again.
        let is_short_of_places: bool = self.budget(class).leased().count() >= self.limit().count();
        let pop = |mut bin: OpenBin<'_, Slot<P>>| bin.pop(FEW_POLLS);
        if is_short_of_places
            && self.used(0..class).any(|at| self.evict_one(at, Bin::has_idle, pop))
        {
            return true;
        }
        if !self.pacing.refusals.advance(1, REFUSALS_PER_EVICTION) {
            return false;
        }
        // Without this, long-lived readers could fill the store and stop all reuse.
        let has_parked = |bin: &Bin<Slot<P>>| bin.parked() != Usage::ZERO;
        let pop = |mut bin: OpenBin<'_, Slot<P>>| bin.pop_unpinned(POLLS);
        let evict_parked = |class: usize| self.evict_one(class, has_parked, pop);
        self.relieve_pressure(class, usage)
            || (matches!(state, State::Ready | State::Parked)
                && self.used(self.classes().rev()).any(evict_parked))
    }

    /// Hears of a run of refusals like this one. Sweeps the other classes each time that those add
    /// up to half of what the store holds, by count or by bytes, which also pays for the sweep.
    pub(super) fn relieve_pressure(&self, class: usize, usage: Usage) -> bool {
        let held: Usage = self.budget(class).leased();
        let typical_size: usize = held.bytes() / held.count().max(1);
        let weight: usize = usage.bytes().div_ceil(typical_size.max(1)).max(1);
        self.pacing.pressure.advance(weight.saturating_mul(REFUSALS_PER_EVICTION), held.count() / 2)
            && self.evict_stale(|other| other != class)
    }

    /// Finds room unless the bounds leave none, whatever other threads do. May wait.
    #[cfg(feature = "limit")]
    #[cold]
    fn find_room_exactly(&self, class: usize, usage: Usage) -> Room<'_, P> {
        while self.caches.home().is_none() {
            crate::sync::yield_now();
        }
        let room = self.caches.with_all(IfInUse::Wait, |all| {
            all.iter_mut().flatten().for_each(|cache| self.recall(cache, class));
            let mut own: Locked<'_, Slot<P>> = all.iter_mut().find_map(Option::take)?;
            (!self.is_closed() && self.extend_lease(&mut own, class, usage)).then_some(own)
        });
        room.flatten().ok_or_else(|| if self.is_closed() { Event::Closed } else { Event::Full })
    }
}
