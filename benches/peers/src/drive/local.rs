//! Workloads in which a buffer never leaves its thread.

use std::thread;

use super::{HELD, Job, clock};
use crate::source::{Discard, Source, produce};

/// Too few for bpool to bias a shard, yet enough that the spawn does not hide the pool.
const CYCLES_PER_THREAD: usize = 1000;

pub fn cycle<S: Source>(source: &'static S, job: &Job) -> f64 {
    clock::time(job, job.workload.threads, 1, || {
        source.enter_thread();
        move || drop(produce(source))
    })
}

pub fn held<S: Source>(source: &'static S, job: &Job) -> f64 {
    clock::time(job, job.workload.threads, HELD, || {
        source.enter_thread();
        let mut held: Vec<S::Buffer> = Vec::with_capacity(HELD);
        move || {
            held.extend((0..HELD).map(|_| produce(source)));
            held.clear();
        }
    })
}

pub fn miss<S: Discard>(source: &'static S, job: &Job) -> f64 {
    clock::time(job, job.workload.threads, 1, || {
        source.enter_thread();
        move || S::discard(produce(source))
    })
}

/// Spawning and joining are timed too, since a pool may do work at either.
pub fn churn<S: Source>(source: &'static S, job: &Job) -> f64 {
    clock::time(job, job.workload.threads, CYCLES_PER_THREAD, || {
        move || {
            thread::spawn(move || short_life(source))
                .join()
                .expect("a short-lived thread panicked");
        }
    })
}

fn short_life<S: Source>(source: &'static S) {
    source.enter_thread();
    for _ in 0..CYCLES_PER_THREAD {
        drop(produce(source));
    }
}
