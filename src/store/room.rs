//! The slow path of a return: finding room within the bounds.
//!
//! A return whose bin has no spare lease tries these, in this order:
//!
//! 1. The budget.
//! 2. The leases that its own cache's other bins are not using, and then other caches'.
//! 3. Evicting an entry that deserves its place less, from its own cache and then from another.
//!
//! Other caches are visited only with credit, except on one refusal in [`REFUSALS_PER_EVICTION`].

use std::ops::Range;

use super::caches::IfInUse;
use super::counters::Event;
use super::list::Queue;
use super::node::State;
use super::period::Period;
use super::sampler::Sampler;
use super::store::{Boxed, CacheOf, Contents, Inside, Policy, Store};
use super::usage::Usage;
use crate::sync::Ordering;
use crate::tuning::{BATCH, FEW_POLLS, REFUSALS_PER_EVICTION, SHORT_SEARCH};
use crate::unwind;

/// Who offers an entry to the store.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Return {
    /// A user.
    Ordinary,
    /// A user who may wait, and whose entry must not be refused just because a cache was in use.
    #[cfg(feature = "limit")]
    Exact,
    /// The pool itself, which evicts nothing for it.
    Internal,
}

/// A cache whose bin has room, or the reason why there is none.
pub(super) type Room<'a, P> = Result<Inside<'a, P>, Event>;

impl<P: Policy> Store<P> {
    /// About whether the bounds would let one more entry of `size` bytes be idle, beside `others`.
    pub(crate) fn has_room(&self, size: usize, others: Usage) -> bool {
        let needed: Usage = Usage::new(1, size) + others;
        let room: Option<Usage> = self.limit().checked_sub(needed).filter(|_| !self.is_closed());
        room.is_some_and(|room| self.estimate_idle().fits_in(room))
    }

    /// Whether an entry of `size` bytes would fit the bounds if nothing else were idle.
    #[inline]
    pub(crate) fn could_keep(&self, size: usize) -> bool {
        Usage::new(1, size).fits_in(self.limit())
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
        let room: Room<'_, P> = self.enter_to_return(class, usage).and_then(|mut own| {
            let has_room: bool = self.lease(&mut own, class, usage);
            if has_room { Ok(own) } else { self.make_room(own, class, usage, state, by) }
        });
        #[cfg(feature = "limit")]
        if by == Return::Exact && matches!(room, Err(Event::Full)) {
            return self.find_room_exactly(class, usage);
        }
        room
    }

    #[inline]
    fn enter_to_return(&self, class: usize, usage: Usage) -> Room<'_, P> {
        let could_fit: bool = usage.fits_in(self.budget(class).limit());
        let entered: Option<Inside<'_, P>> =
            could_fit.then(|| self.caches.enter_nearest()).flatten();
        // Checked inside the cache, so that closing either comes after us or is seen here.
        if self.is_closed() {
            drop(entered);
            if self.is_undrained.load(Ordering::Relaxed) {
                drop(self.drain(IfInUse::Skip));
            }
            return Err(Event::Closed);
        }
        entered.ok_or(Event::Full)
    }

    /// Makes the lease of the bin for `class` cover `usage`, if that needs no other cache.
    #[inline]
    fn lease(&self, own: &mut Inside<'_, P>, class: usize, usage: Usage) -> bool {
        if own.bin(class).covers(usage) {
            return true;
        }
        // A thread that runs out of lease with many entries ready returns more than it gets.
        if self.caches.count() > 1 && own.cache.bin(class).ready().count() >= BATCH {
            self.depot.load(own, class);
            self.caches.publish(own, class);
        }
        self.extend_lease(own, class, usage)
            || (self.recall(own, class) && self.extend_lease(own, class, usage))
    }

    /// Answers a return that the budget has refused. `own` is left before anything is freed.
    #[inline(never)]
    fn make_room<'a>(
        &'a self,
        mut own: Inside<'a, P>,
        class: usize,
        usage: Usage,
        state: State,
        by: Return,
    ) -> Room<'a, P> {
        let cache: &CacheOf<P> = own.cache;
        let is_due: bool = by != Return::Internal && cache.count_refusal();
        let rivals: Range<usize> = self.rivals(class);
        let has_spare =
            |other: &CacheOf<P>| rivals.clone().any(|at| other.bin(at).spare() != Usage::ZERO);
        let recalled: Option<()> = cache.sampler().spend_on_return(is_due, |steps| {
            self.caches.visit_holders(cache, rivals.clone(), steps, has_spare, |other, _| {
                (self.recall(other, class) && self.extend_lease(&mut own, class, usage))
                    .then_some(())
            })
        });
        if recalled.is_some() || by == Return::Internal {
            return recalled.map(|()| own).ok_or(Event::Full);
        }
        // One large entry may need the room of many small ones.
        let mut victims: Queue<Contents<P>> = Queue::default();
        for _ in 0..SHORT_SEARCH {
            let Some(mut node) = self.take_victim(&mut own, class, state, is_due) else { break };
            node.release_permit();
            victims.push(node);
            if self.lease(&mut own, class, usage) {
                break;
            }
        }
        drop(own);
        let evicted: usize =
            unwind::destroy_each(victims.drain(), |node| self.record(node.class(), Event::Evicted));
        if !(is_due && self.relieve_pressure(class, usage)) && evicted == 0 {
            return Err(Event::Full);
        }
        let mut own: Inside<'a, P> = self.enter_to_return(class, usage)?;
        if self.lease(&mut own, class, usage) { Ok(own) } else { Err(Event::Full) }
    }

    /// Removes an entry that should give way to a refused return of `class`, in this `state`.
    fn take_victim(
        &self,
        own: &mut Inside<'_, P>,
        class: usize,
        state: State,
        is_due: bool,
    ) -> Option<Boxed<P>> {
        // If it is `max_idle` that refuses, a smaller entry goes, which is cheaper to make again.
        let is_short_of_places: bool = self.budget(class).leased().count() >= self.limit().count();
        let smaller: Range<usize> = self.used(0..if is_short_of_places { class } else { 0 });
        // An entry that can be reused at once outranks one that is parked. One parked entry replaces
        // another only now and then, which is enough that long-lived readers cannot stop all reuse.
        let outranks_parked: bool =
            P::PARKS && (state == State::Ready || (state == State::Parked && is_due));
        let parked: Range<usize> = self.used(if outranks_parked { self.classes() } else { 0..0 });

        let cache: &CacheOf<P> = own.cache;
        let take = |from: &mut Inside<'_, P>, depth: usize, steps: &mut usize| {
            let unshared = smaller.clone().find_map(|at| from.bin(at).pop_unshared());
            unshared.or_else(|| {
                parked.clone().rev().find_map(|at| from.bin(at).pop_unpinned(depth, steps))
            })
        };
        let has_victim = |other: &CacheOf<P>| {
            smaller.clone().any(|at| other.bin(at).idle() != other.bin(at).parked())
                || parked.clone().any(|at| other.bin(at).parked() != Usage::ZERO)
        };
        let classes: Range<usize> = if outranks_parked { parked.clone() } else { smaller.clone() };
        let take_elsewhere = |other: &mut Inside<'_, P>, steps: &mut usize| {
            take(other, SHORT_SEARCH, steps)
                .inspect(|node| self.release_spare_lease(other, node.class()))
        };
        let sampler: &Sampler = cache.sampler();
        take(own, FEW_POLLS, &mut 0)
            .or_else(|| sampler.spend_on_return(is_due, |steps| take(own, SHORT_SEARCH, steps)))
            .or_else(|| {
                sampler.spend_on_return(is_due, |steps| {
                    self.caches.visit_holders(cache, classes, steps, has_victim, take_elsewhere)
                })
            })
    }

    /// Records a run of refusals like this one. Each time that they add up to half of what the store
    /// holds, by count or by bytes, the other classes are swept. Says whether that freed anything.
    pub(super) fn relieve_pressure(&self, class: usize, usage: Usage) -> bool {
        let held: Usage = self.budget(class).leased();
        let typical_size: usize = held.bytes() / held.count().max(1);
        let weight: usize = usage.bytes().div_ceil(typical_size.max(1)).max(1);
        // A sweep visits every entry and every cache, so the period grows with both. That keeps its
        // cost for each refusal constant.
        let period: usize = held.count() / 2 + (self.caches.count() - 1) * REFUSALS_PER_EVICTION;
        let refusals: usize = weight.saturating_mul(REFUSALS_PER_EVICTION);
        let is_due = |so_far: &Period| so_far.advance(refusals, period);
        self.sweep_in_steps(&self.pacing.pressure, is_due, |other| other != class)
    }

    fn extend_lease(&self, own: &mut Inside<'_, P>, class: usize, usage: Usage) -> bool {
        let is_extended: bool =
            own.bin(class).extend_lease(usage, self.budget(class), self.caches.count());
        if is_extended {
            self.mark_used(class);
            self.caches.publish(own, class);
        }
        is_extended
    }

    /// Releases a cache's spare leases to the budget of `class`, and says whether it had any.
    fn recall(&self, from: &mut Inside<'_, P>, class: usize) -> bool {
        let cache: &CacheOf<P> = from.cache;
        let spare = self.rivals(class).filter(|&rival| cache.bin(rival).spare() != Usage::ZERO);
        spare.map(|rival| self.release_spare_lease(from, rival)).count() > 0
    }

    /// The classes that share a budget with `class`.
    fn rivals(&self, class: usize) -> Range<usize> {
        if class == self.spare_class() { class..class + 1 } else { self.used(self.classes()) }
    }

    /// Finds room unless the bounds leave none, whatever other threads do. May wait.
    #[cfg(feature = "limit")]
    #[cold]
    fn find_room_exactly(&self, class: usize, usage: Usage) -> Room<'_, P> {
        while self.caches.home().is_none() {
            crate::sync::yield_now();
        }
        let room = self.caches.with_all(IfInUse::Wait, |all| {
            all.iter_mut().flatten().for_each(|cache| _ = self.recall(cache, class));
            let mut own: Inside<'_, P> = all.iter_mut().find_map(Option::take)?;
            (!self.is_closed() && self.extend_lease(&mut own, class, usage)).then_some(own)
        });
        room.flatten().ok_or_else(|| if self.is_closed() { Event::Closed } else { Event::Full })
    }
}
