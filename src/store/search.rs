//! The slow path of a get: finding an idle entry, wherever it is.

use std::ops::Range;

use super::bin::Bin;
use super::cache::{Cache, Locked};
use super::node::NodeBox;
use super::store::{Policy, Slot, Store};
use super::usage::Usage;
use crate::sync::Ordering;
use crate::tuning::{FEW_POLLS, POLLS};

/// Who wants an idle entry, which decides how hard to look.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Search {
    /// A get, which can allocate instead.
    Get,
    /// A get that may fail again and again.
    #[cfg(feature = "tokio")]
    Brief,
    /// A `try_get`, which polls every parked entry.
    Thorough,
    /// A get that must not overlook anything, and may wait.
    #[cfg(feature = "limit")]
    Exact,
    /// The pool itself. It is as a get, but no hit is counted.
    Internal,
}

impl Search {
    fn polls(self) -> usize {
        match self {
            #[cfg(feature = "tokio")]
            Self::Brief => FEW_POLLS,
            Self::Thorough => usize::MAX,
            _ => POLLS,
        }
    }
}

impl<P: Policy> Store<P> {
    /// Takes an entry from the home cache, else the depot, else another cache.
    #[inline]
    pub(super) fn take(&self, class: usize, search: Search) -> Option<NodeBox<Slot<P>>> {
        if !self.is_used[class].load(Ordering::Relaxed) {
            return None;
        }
        let node: Option<NodeBox<Slot<P>>> = self.search(class, search);
        #[cfg(feature = "limit")]
        if node.is_none() && search == Search::Exact {
            return self.take_exactly(class);
        }
        node
    }

    /// Looks for one parked entry of `class` on this thread whose readers have gone.
    pub(super) fn reclaim(&self, class: usize) -> bool {
        self.caches.enter_nearest().is_some_and(|mut own| own.bin(class).reclaim(FEW_POLLS))
    }

    /// Shows some of this thread's parked items that still have readers to `visit`, with their
    /// sizes. That runs inside a cache, as [`Policy::unpark`] does.
    pub(crate) fn survey(&self, classes: Range<usize>, mut visit: impl FnMut(&P::Item, usize)) {
        let Some(mut own) = self.caches.enter_nearest() else { return };
        for class in self.used(classes) {
            own.bin(class).visit_shared(POLLS, |node| {
                node.value.item.iter().for_each(|item| visit(item, node.size()));
            });
        }
    }

    fn search(&self, class: usize, search: Search) -> Option<NodeBox<Slot<P>>> {
        // A plain miss enters no cache. Others' figures come last, to leave them their cache lines.
        let has_any: bool = self.caches.home().is_some_and(|home| home.bin(class).has_idle())
            || self.depot.stock(class) != Usage::ZERO
            || self.bins(class).any(Bin::has_idle);
        let mut own: Locked<'_, Slot<P>> = has_any.then(|| self.caches.enter_nearest())??;
        let polls: usize = search.polls();
        let node: NodeBox<Slot<P>> =
            own.bin(class).pop_warm().or_else(|| self.look_further(&mut own, class, polls))?;
        if search != Search::Internal {
            own.bin(class).count_hit();
        }
        Some(node)
    }

    /// Takes what is ready elsewhere before what has gone cold here. Otherwise each thread would keep
    /// enough for its own peak, though the peaks seldom come together.
    #[inline(never)]
    fn look_further(
        &self,
        own: &mut Locked<'_, Slot<P>>,
        class: usize,
        polls: usize,
    ) -> Option<NodeBox<Slot<P>>> {
        // Nothing may be carried into a cache that closing has already emptied.
        if !self.is_closed() && self.restock(own, class) {
            // A thread that only gets would otherwise pile up leases.
            own.bin(class).release_spare_lease(self.budget(class));
        }
        own.bin(class).pop_first(false).or_else(|| own.bin(class).pop_cold(polls)).or_else(|| {
            let mut others = self.caches.enter_each(|cache| cache.bin(class).has_idle());
            others.find_map(|mut other| other.bin(class).pop(polls))
        })
    }

    /// Brings in a batch from the depot, or else from another cache.
    fn restock(&self, own: &mut Locked<'_, Slot<P>>, class: usize) -> bool {
        let has_ready = |cache: &Cache<Slot<P>>| cache.bin(class).ready() != Usage::ZERO;
        let is_unloaded: bool = self.depot.stock(class) != Usage::ZERO
            && self.depot.unload(own, |unloaded| unloaded == class);
        is_unloaded
            || self.caches.enter_each(has_ready).any(|mut other| {
                own.bin(class).accept(other.bin(class).take_batch());
                own.bin(class).ready() != Usage::ZERO
            })
    }

    /// Never overlooks an entry because another thread was in the way.
    #[cfg(feature = "limit")]
    #[cold]
    fn take_exactly(&self, class: usize) -> Option<NodeBox<Slot<P>>> {
        self.caches.with_all(super::caches::IfInUse::Wait, |all| {
            all.iter_mut().flatten().filter(|_| !self.is_closed()).find_map(|cache| {
                self.depot.unload(cache, |unloaded| unloaded == class);
                cache.bin(class).pop(usize::MAX).inspect(|_| cache.bin(class).count_hit())
            })
        })?
    }
}
