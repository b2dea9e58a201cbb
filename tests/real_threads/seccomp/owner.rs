//! A thread with a biased cache, which it leaves alone between jobs.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};

use bpool::BufferPool;

use crate::ENOUGH_TO_BIAS;
use crate::heap::Meter;

pub const IDLE: usize = 8;

/// Every idle buffer is in the owner's cache, which is biased if it can be.
pub fn pool_used_heavily_by(owner: &Owner) -> BufferPool {
    let pool = BufferPool::sized(IDLE, 64);
    // Claims this thread's index, so that it cannot inherit the owner's.
    assert!(pool.try_get().is_none());
    let handle = pool.clone();
    owner.run(move || drop(handle.get_batch(IDLE).collect::<Vec<_>>()));
    owner.cycle(&pool, ENOUGH_TO_BIAS);
    pool
}

/// A thread that does jobs one at a time, and touches no pool in between.
pub struct Owner {
    jobs: Option<Sender<Box<dyn FnOnce() + Send>>>,
    finished: Receiver<()>,
    thread: Option<JoinHandle<()>>,
}

impl Owner {
    pub fn start() -> Self {
        Meter::ignoring(|| {
            let (jobs, inbox) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
            let (report, finished) = mpsc::channel();
            let thread = thread::spawn(move || {
                for job in inbox {
                    job();
                    report.send(()).unwrap();
                }
            });
            Self { jobs: Some(jobs), finished, thread: Some(thread) }
        })
    }

    pub fn run(&self, job: impl FnOnce() + Send + 'static) {
        Meter::ignoring(|| {
            self.jobs.as_ref().unwrap().send(Box::new(job)).unwrap();
            self.finished.recv().expect("the job panicked");
        });
    }

    pub fn cycle(&self, pool: &BufferPool, cycles: usize) {
        let pool = pool.clone();
        self.run(move || (0..cycles).for_each(|_| drop(pool.get())));
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.jobs = None;
        // A panic has been reported by `run` already.
        _ = self.thread.take().map(JoinHandle::join);
    }
}
