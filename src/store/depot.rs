//! Batches on their way from threads that mostly return to threads that mostly get. Without it the
//! latter would have to keep interrupting the former.

use super::stack::Batch;
use super::usage::{AtomicUsage, Usage};
use crate::sync::GatedQueue;

pub(super) struct Depot<T>(GatedQueue<Batch<T>, AtomicUsage>);

impl<T> Depot<T> {
    pub(super) fn new(batches: usize) -> Self {
        Self(GatedQueue::new(batches as u16))
    }

    pub(super) fn idle(&self) -> Usage {
        self.0.beside_gates().get()
    }

    /// Calls `unload` only if there is a slot for its batch.
    pub(super) fn push_with(&self, unload: impl FnOnce() -> Batch<T>) {
        self.0.push_with(|| {
            let (stack, usage): Batch<T> = unload();
            self.0.beside_gates().add(usage);
            (stack, usage)
        });
    }

    pub(super) fn pop(&self) -> Option<Batch<T>> {
        self.0.pop().inspect(|(_, usage)| self.0.beside_gates().sub(*usage))
    }
}
