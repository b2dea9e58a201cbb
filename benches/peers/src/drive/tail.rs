//! The 99.9th percentile of single operations, each with one reading of the clock in it.

use std::sync::Barrier;
use std::time::{Duration, Instant};

use super::{HELD, Job, clock, threads};
use crate::source::{Source, produce};

/// Leaves 100 timings per thread above the percentile.
const TIMINGS: usize = 100_000;

pub fn cycle<S: Source>(source: &'static S, job: &Job) -> f64 {
    percentile(job, || {
        source.enter_thread();
        move || drop(produce(source))
    })
}

/// Times gets and returns one by one, which shows the call that moves a whole batch.
pub fn held<S: Source>(source: &'static S, job: &Job) -> f64 {
    percentile(job, || {
        source.enter_thread();
        let mut held: Vec<S::Buffer> = Vec::with_capacity(HELD);
        let mut filling = true;
        move || {
            if filling {
                held.push(produce(source));
                filling = held.len() < HELD;
            } else {
                drop(held.pop());
                filling = held.is_empty();
            }
        }
    })
}

pub fn percentile<F: FnMut()>(job: &Job, prepare: impl Fn() -> F + Sync) -> f64 {
    let barrier = Barrier::new(job.workload.threads);
    let mut timings: Vec<Duration> = threads::spawn(job.workload.threads, |lane| {
        threads::place(lane, job.workload);
        // Not zeroed, so that its pages are mapped before the timing starts.
        let mut timings: Vec<Duration> = vec![Duration::MAX; TIMINGS];
        let mut step: F = prepare();
        clock::warm_up(1, &mut step);
        barrier.wait();
        for timing in &mut timings {
            let start = Instant::now();
            step();
            *timing = start.elapsed();
        }
        timings
    })
    .concat();

    let rank: usize = timings.len() * 999 / 1000;
    timings.select_nth_unstable(rank).1.as_nanos() as f64
}
