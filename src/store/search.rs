//! The slow path of a get: finding an idle entry.
//!
//! With no credit, a get looks only at the front of each of its own bin's lists, and in the depot.
//! With credit, it looks at its own ready and first parked entries and in the depot, and then at
//! these:
//!
//! - First, another cache's ready entries. They come before this cache's cold ones. Otherwise each
//!   thread would keep enough for its own peak, though the threads' peaks seldom coincide.
//! - Then the rest of its own parked and cold entries.
//! - Last, another cache's parked and cold entries.
//!
//! `own` is the cache that the search has entered. It is this thread's home cache, unless another
//! thread was inside that. If no cache can be entered, the get allocates.

use std::ops::Range;

use super::bin::OpenBin;
use super::store::{Boxed, CacheOf, Contents, Inside, Policy, Store};
use super::usage::Usage;
use crate::tuning::SHORT_SEARCH;

/// Who wants an idle entry, which decides how hard to look.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Search {
    /// A get, which can allocate instead. It looks as far as its cache's credit allows.
    Get,
    /// A `try_get`, which needs no credit, and polls every parked entry in each cache that it can
    /// enter.
    Thorough,
    /// A get by a `Limited` pool, which has promised not to allocate. It is as `Get`, and then
    /// waits to enter every cache. So it finds every entry but parked ones that are far down a
    /// queue.
    #[cfg(feature = "limit")]
    Exact,
    /// The pool itself. It is as a get, but no hit is counted.
    Internal,
}

impl<P: Policy> Store<P> {
    /// Takes an entry of the first of `classes` that has one.
    #[cold]
    #[inline(never)]
    pub(super) fn take(
        &self,
        classes: impl Iterator<Item = usize> + Clone,
        search: Search,
    ) -> Option<Boxed<P>> {
        let node: Option<Boxed<P>> = self.take_nearest(classes.clone(), search);
        #[cfg(feature = "limit")]
        if node.is_none() && search == Search::Exact {
            return self.take_exactly(classes);
        }
        node
    }

    /// Lets a pool estimate how much of its parked buffers is really used. It calls `visit` on some
    /// of the nearest cache's items that still have readers, with their sizes, largest class first,
    /// until that returns true. `visit` runs inside the cache, so it must not allocate, free, panic
    /// or use a pool.
    pub(crate) fn survey(
        &self,
        classes: Range<usize>,
        mut visit: impl FnMut(&P::Item, usize) -> bool,
    ) {
        let Some(mut own) = self.caches.enter_nearest() else { return };
        self.used(classes).rev().any(|class| {
            own.bin(class).any_shared(SHORT_SEARCH, |node| {
                node.value.item.as_ref().is_some_and(|item| visit(item, node.size()))
            })
        });
    }

    #[inline]
    fn take_nearest(
        &self,
        classes: impl Iterator<Item = usize>,
        search: Search,
    ) -> Option<Boxed<P>> {
        // Counts that can be read with no lock say where an entry could be, so a plain miss enters
        // no cache.
        let home: &CacheOf<P> = self.caches.home()?;
        let mut classes = classes.filter(|&class| {
            home.bin(class).has_idle()
                || self.depot.stock(class) != Usage::ZERO
                || (self.caches.holders(class) & !(1 << home.index) != 0
                    && (search == Search::Thorough || home.sampler().credit() > 0))
        });
        let first: usize = classes.next()?;
        let mut own: Inside<'_, P> = self.caches.enter_nearest()?;
        let mut take = |class: usize| {
            let at_hand: Option<Boxed<P>> = own.bin(class).pop_first(P::PARKS);
            let node: Boxed<P> = at_hand.or_else(|| self.look_further(&mut own, class, search))?;
            if search != Search::Internal {
                own.bin(class).count_hit();
            }
            Some(node)
        };
        take(first).or_else(|| classes.find_map(take))
    }

    #[inline(never)]
    fn look_further(
        &self,
        own: &mut Inside<'_, P>,
        class: usize,
        search: Search,
    ) -> Option<Boxed<P>> {
        // Nothing may be carried into a cache that closing has already emptied.
        if self.is_closed() {
            return None;
        }
        if self.depot.stock(class) != Usage::ZERO && self.unload_depot(own, Some(class)) {
            return self.pop_restocked(own, class);
        }
        let cache: &CacheOf<P> = own.cache;
        let mut look = |steps: &mut usize| {
            self.steal_ready(own, class, steps).or_else(|| self.find_unshared(own, class, steps))
        };
        if search == Search::Thorough {
            return look(&mut { usize::MAX });
        }
        // A get may spend the last of the credit. With none, it still tries its first cold entry.
        cache.sampler().spend(0, look).or_else(|| own.bin(class).pop_cold())
    }

    /// Moves another cache's whole ready list here, and takes the first of it.
    fn steal_ready(
        &self,
        own: &mut Inside<'_, P>,
        class: usize,
        steps: &mut usize,
    ) -> Option<Boxed<P>> {
        let has_ready = |cache: &CacheOf<P>| cache.bin(class).ready() != Usage::ZERO;
        self.caches.visit_holders(own.cache, class..class + 1, steps, has_ready, |other, _| {
            own.bin(class).accept(other.bin(class).take_batch(usize::MAX));
            self.caches.publish(other, class);
            self.pop_restocked(own, class)
        })
    }

    /// Takes one of the ready entries that have just been brought into `own`.
    fn pop_restocked(&self, own: &mut Inside<'_, P>, class: usize) -> Option<Boxed<P>> {
        // A thread that only gets would otherwise pile up the leases of all that it has taken. This
        // also publishes that `own` now holds a lease.
        self.release_spare_lease(own, class);
        own.bin(class).pop_first(false)
    }

    /// Takes a cold entry, or a parked one whose readers have gone, from `own` or another cache.
    /// Its lease is then spare in `own`.
    pub(super) fn find_unshared(
        &self,
        own: &mut Inside<'_, P>,
        class: usize,
        steps: &mut usize,
    ) -> Option<Boxed<P>> {
        // Some steps are held back, or a long queue here would hide the other caches for good.
        let held_back: usize = *steps / 16;
        *steps -= held_back;
        let found: Option<Boxed<P>> = own.bin(class).find_unshared(steps);
        *steps += held_back;
        if found.is_some() {
            return found;
        }
        let has_idle = |cache: &CacheOf<P>| cache.bin(class).has_idle();
        self.caches.visit_holders(own.cache, class..class + 1, steps, has_idle, |other, steps| {
            let is_dormant: bool = other.cache.is_dormant();
            let mut theirs: OpenBin<'_, Contents<P>> = other.bin(class);
            let node: Boxed<P> = theirs.find_unshared(steps)?;
            // Taking the whole queue saves a visit for each later get. But it is done only if the
            // owner has not been in for several visits. An owner at work would just take the queue
            // back, and the two threads would never end up with enough entries each.
            if is_dormant {
                own.bin(class).take_queues(&mut theirs);
            } else {
                own.bin(class).take_lease(&mut theirs, node.usage());
            }
            self.caches.publish(other, class);
            self.caches.publish(own, class);
            Some(node)
        })
    }

    /// Looks in all the caches at once, so that no other thread can be in the way or be moving an
    /// entry. It polls only the first few parked entries of each.
    #[cfg(feature = "limit")]
    #[cold]
    fn take_exactly(&self, mut classes: impl Iterator<Item = usize>) -> Option<Boxed<P>> {
        self.caches.with_all(super::caches::IfInUse::Wait, |all| {
            classes.find_map(|class| {
                all.iter_mut().flatten().filter(|_| !self.is_closed()).find_map(|cache| {
                    self.unload_depot(cache, Some(class));
                    let mut bin: OpenBin<'_, Contents<P>> = cache.bin(class);
                    let node =
                        bin.pop_first(false).or_else(|| bin.find_unshared(&mut { SHORT_SEARCH }));
                    node.inspect(|_| bin.count_hit())
                })
            })
        })?
    }
}
