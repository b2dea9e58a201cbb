//! Starting and placing the threads of a sample.

use std::num::NonZero;
use std::thread::{self, ScopedJoinHandle};

use core_affinity::CoreId;

use crate::workloads::{Shape, Workload};

pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// Runs `body` on `count` new threads, passing each its number, and collects what they return.
pub fn spawn<T: Send>(count: usize, body: impl Fn(usize) -> T + Sync) -> Vec<T> {
    thread::scope(|scope| {
        let body: &(dyn Fn(usize) -> T + Sync) = &body;
        let handles: Vec<ScopedJoinHandle<'_, T>> =
            (0..count).map(|lane| scope.spawn(move || body(lane))).collect();
        handles
            .into_iter()
            .map(|handle| handle.join().expect("a measuring thread panicked"))
            .collect()
    })
}

/// Gives each of two threads its own core.
///
/// Left alone they may share one for a whole short sample, and then never contend.
pub fn place(lane: usize, workload: &Workload) {
    // These shapes start more threads, which would inherit the one core.
    if workload.threads != 2 || matches!(workload.shape, Shape::Churn | Shape::Tasks) {
        return;
    }
    let allowed: Vec<CoreId> = core_affinity::get_core_ids().unwrap_or_default();
    if let Some(&core) = allowed.get(lane) {
        core_affinity::set_for_current(core);
    }
}
