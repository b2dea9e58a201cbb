//! Warming up and timing, the same way for every contender.

use std::sync::{Barrier, OnceLock};
use std::time::{Duration, Instant};

use super::{Job, threads};

/// Several times what bpool needs to bias a shard, and enough to fill any rival's caches.
const WARM_UP_OPS: usize = 40_000;

/// Lets the threads reach their cores and the cores their clock speed.
const WARM_UP_TIME: Duration = Duration::from_millis(8);

/// Enough that reading the clock costs under 1% even of the floor.
const OPS_PER_READING: usize = 4096;

/// Runs `step`, which does `ops` operations, until the contender is in its steady state.
pub fn warm_up(ops: usize, step: &mut impl FnMut()) {
    let until = Instant::now() + WARM_UP_TIME;
    let mut done: usize = 0;
    while done < WARM_UP_OPS || Instant::now() < until {
        done += batch(ops, step);
    }
}

/// Nanoseconds per operation per busy core.
///
/// Each of `lanes` threads calls `prepare` for a step that does `ops` operations, and repeats it.
pub fn time<F: FnMut()>(
    job: &Job,
    lanes: usize,
    ops: usize,
    prepare: impl Fn() -> F + Sync,
) -> f64 {
    let busy_cores: usize = lanes.min(threads::cores());
    // Threads that queue for a core need longer, or most would never get a turn.
    let window: Duration = job.window * (lanes / busy_cores).min(8) as u32;
    let barrier = Barrier::new(lanes);
    let start: OnceLock<Instant> = OnceLock::new();

    let laps: Vec<(usize, Duration)> = threads::spawn(lanes, |lane| {
        threads::place(lane, job.workload);
        let mut step: F = prepare();
        warm_up(ops, &mut step);
        barrier.wait();

        let start: Instant = *start.get_or_init(Instant::now);
        let mut done: usize = 0;
        let lap: (usize, Duration) = loop {
            done += batch(ops, &mut step);
            let elapsed: Duration = start.elapsed();
            if elapsed >= window {
                break (done, elapsed);
            }
        };
        // An exiting thread flushes its caches, which must not land in another's lap.
        barrier.wait();
        lap
    });

    let done: usize = laps.iter().map(|lap| lap.0).sum();
    let wall: Duration = laps.iter().map(|lap| lap.1).max().unwrap_or_default();
    wall.as_nanos() as f64 * busy_cores as f64 / done as f64
}

/// The hot loop. Out of line, so that the warm-up trains the very code that is timed.
#[inline(never)]
fn batch(ops: usize, step: &mut impl FnMut()) -> usize {
    let steps: usize = OPS_PER_READING.div_ceil(ops);
    for _ in 0..steps {
        step();
    }
    steps * ops
}
