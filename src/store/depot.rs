//! Carries batches of ready entries from threads that mostly return to threads that mostly get.
//! Those would otherwise have to keep entering the returning threads' caches.

use super::bin::Batch;
use super::cache::Locked;
use super::node::Park;
use super::usage::{AtomicUsage, Usage};
use crate::sync::GatedQueue;
use crate::tuning::{BATCH, DEPOT_BATCHES};

pub(super) struct Depot<T> {
    /// Each with its class.
    batches: GatedQueue<(usize, Batch<T>)>,
    /// What it has of each class.
    stock: Box<[AtomicUsage]>,
}

impl<T: Park> Depot<T> {
    pub(super) fn new(classes: usize) -> Self {
        let stock: Box<[AtomicUsage]> = (0..classes).map(|_| AtomicUsage::default()).collect();
        Self { batches: GatedQueue::new(DEPOT_BATCHES), stock }
    }

    pub(super) fn stock(&self, class: usize) -> Usage {
        self.stock[class].get()
    }

    /// Takes the cache's ready entries of `class`, if there is room. A batch is kept short, because
    /// adding it to a bin that has ready entries of its own means walking it.
    pub(super) fn load(&self, cache: &mut Locked<'_, T>, class: usize) {
        self.batches.push_with(|| {
            let batch: Batch<T> = cache.bin(class).take_batch(4 * BATCH);
            self.stock[class].add(batch.usage);
            (class, batch)
        });
    }

    /// Removes batches, each with its class, as the iterator is advanced. It stops after a depot's
    /// worth, since other threads may go on filling it.
    pub(super) fn unload(&self) -> impl Iterator<Item = (usize, Batch<T>)> {
        let batches = (0..DEPOT_BATCHES).map_while(|_| self.batches.pop());
        batches.inspect(|(class, batch)| self.stock[*class].sub(batch.usage))
    }
}
