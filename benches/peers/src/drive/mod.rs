//! The timed loops, compiled separately for each contender.

mod clock;
pub mod floor;
mod handoff;
mod local;
mod tail;
mod tasks;
mod threads;

use std::time::Duration;

pub use threads::cores;

use crate::source::{Discard, Freeze, Frozen, Source};
use crate::workloads::{Shape, Workload};

/// Buffers out at once in the held workloads.
const HELD: usize = 64;

/// One sample to take.
pub struct Job {
    pub workload: &'static Workload,
    /// How long to measure, once warm.
    pub window: Duration,
}

/// Nanoseconds per operation, with buffers as the source hands them out.
pub fn plain<S: Source>(source: S, job: &Job) -> f64 {
    let source: &'static S = Box::leak(Box::new(source));
    match job.workload.shape {
        Shape::Cycle => local::cycle(source, job),
        Shape::Held => local::held(source, job),
        Shape::Churn => local::churn(source, job),
        Shape::Handoff => handoff::measure(source, job),
        Shape::Tasks => tasks::measure(source, job),
        Shape::CycleTail => tail::cycle(source, job),
        Shape::HeldTail => tail::held(source, job),
        Shape::Miss => unreachable!("only a source that can discard is asked to miss"),
    }
}

/// Like [`plain`], but also runs the frozen workloads.
pub fn freezing<S: Freeze>(source: S, job: &Job) -> f64 {
    if job.workload.frozen { plain(Frozen(source), job) } else { plain(source, job) }
}

/// Like [`freezing`], but also runs the workload that always misses.
pub fn discarding<S: Freeze + Discard>(source: S, job: &Job) -> f64 {
    if job.workload.shape == Shape::Miss {
        local::miss(Box::leak(Box::new(source)), job)
    } else {
        freezing(source, job)
    }
}
