//! Carries full magazines from threads that mostly return to threads that mostly get, which would
//! otherwise have to keep interrupting them. Empty ones go back the other way.

use std::mem;

use super::magazine::Magazine;
use crate::sync::{AtomicUsize, GatedQueue, Ordering};

/// Each queue has a slot for every magazine that is not loaded in a shard.
pub(super) struct Depot<T> {
    /// With a count of the entries in it, which publishes no other memory.
    full: GatedQueue<Magazine<T>, AtomicUsize>,
    empty: GatedQueue<Magazine<T>>,
    magazines: usize,
}

impl<T> Depot<T> {
    pub(super) fn new(magazines: usize, capacity: usize) -> Self {
        let empty: GatedQueue<Magazine<T>> = GatedQueue::new(magazines as u16);
        (0..magazines).for_each(|_| _ = empty.push_with(|| Magazine::with_capacity(capacity)));
        Self { full: GatedQueue::new(magazines as u16), empty, magazines }
    }

    pub(super) fn magazines(&self) -> usize {
        self.magazines
    }

    pub(super) fn entries(&self) -> usize {
        self.full.beside_gates().load(Ordering::Relaxed)
    }

    /// Swaps `loaded` for an empty magazine, and says whether it could.
    ///
    /// A paused thread can keep a queue from taking a magazine, and none may be freed inside a
    /// shard. So here and below, an empty one that is left over waits in the shard's `spare`.
    pub(super) fn swap_for_empty(
        &self,
        loaded: &mut Magazine<T>,
        spare: &mut Option<Magazine<T>>,
    ) -> bool {
        if spare.is_none() {
            *spare = self.empty.pop();
        }
        spare.is_some()
            && self.full.push_with(|| {
                self.full.beside_gates().fetch_add(loaded.len(), Ordering::Relaxed);
                mem::replace(loaded, spare.take().expect("there is a spare"))
            })
    }

    /// Swaps `loaded`, which is empty, for a full magazine, and says whether it could.
    pub(super) fn swap_for_full(
        &self,
        loaded: &mut Magazine<T>,
        spare: &mut Option<Magazine<T>>,
    ) -> bool {
        let Some(full) = self.take_back(spare).then(|| self.full.pop()).flatten() else {
            return false;
        };
        self.full.beside_gates().fetch_sub(full.len(), Ordering::Relaxed);
        *spare = Some(mem::replace(loaded, full));
        self.take_back(spare);
        true
    }

    fn take_back(&self, spare: &mut Option<Magazine<T>>) -> bool {
        spare.is_none() || self.empty.push_with(|| spare.take().expect("there is a spare"))
    }
}
