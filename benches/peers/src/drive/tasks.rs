//! Tokio tasks that hold buffers while they move between workers.

use std::array;

use tokio::runtime::{Builder, Runtime};
use tokio::task::{self, JoinHandle};

use super::{Job, clock};
use crate::source::{Source, produce};

const TASKS: usize = 64;
const AWAITS: usize = 8;

/// Several buffers to each await, so that the scheduler's cost does not hide the pool's.
const BUFFERS: usize = 8;

/// Wall time per operation, scheduling included.
pub fn measure<S: Source>(source: &'static S, job: &Job) -> f64 {
    let runtime: &Runtime = &Builder::new_multi_thread()
        .worker_threads(job.workload.threads)
        .on_thread_start(|| source.enter_thread())
        .build()
        .expect("tokio could not start");
    clock::time(job, 1, TASKS * AWAITS * BUFFERS, || {
        move || runtime.block_on(runtime.spawn(burst(source))).expect("a burst panicked")
    })
}

/// Evenly loaded workers never steal, so the tasks come in bursts that all start on one.
async fn burst<S: Source>(source: &'static S) {
    let handles: Vec<JoinHandle<()>> = (0..TASKS).map(|_| task::spawn(hold(source))).collect();
    for handle in handles {
        handle.await.expect("a task panicked");
    }
}

async fn hold<S: Source>(source: &'static S) {
    for _ in 0..AWAITS {
        let buffers: [S::Buffer; BUFFERS] = array::from_fn(|_| produce(source));
        task::yield_now().await;
        drop(buffers);
    }
}
