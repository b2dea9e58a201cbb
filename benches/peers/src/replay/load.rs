//! The traffic: four phases of heavy-tailed sizes, and the threads that play them.

use std::collections::VecDeque;
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{iter, thread};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::heap::Meter;
use crate::sources::Source;

const SEED: u64 = 0x0062_706F_6F6C;
const LARGEST: usize = 8 << 20;
/// Requests above this are out of the pool's range: served, but not kept.
pub const MAX_CAPACITY: usize = 1 << 20;
pub const TICKS_PER_TRIM: usize = 10;

pub struct Phase {
    pub name: &'static str,
    pub ticks: usize,
    /// Sizes follow a Pareto distribution from here up.
    smallest: f64,
    /// How many buffers each thread holds.
    held: usize,
}

pub const PHASES: [Phase; 4] = [
    Phase { name: "quiet", ticks: 50, smallest: 100.0, held: 2048 },
    Phase { name: "spike", ticks: 20, smallest: 400.0, held: 8192 },
    Phase { name: "shift in sizes", ticks: 50, smallest: 4000.0, held: 64 },
    Phase { name: "quiet again", ticks: 50, smallest: 100.0, held: 2048 },
];

#[derive(Clone, Copy)]
pub struct Scale {
    pub threads: usize,
    /// For each thread.
    pub requests_per_tick: usize,
}

/// The state at the end of a tick, while every thread is at rest. Buffers that are out of range
/// are left out of all but `heap`.
#[derive(Clone, Copy)]
pub struct Sample {
    #[cfg_attr(not(feature = "chart"), expect(dead_code))]
    pub heap: usize,
    pub heap_in_range: usize,
    pub idle_heap: usize,
    /// The bytes that were asked for, of the buffers being held.
    pub working_set: usize,
    /// So far.
    pub requests: usize,
    /// Requests so far that reached the allocator.
    pub misses: usize,
}

#[derive(Default)]
struct Totals {
    wanted: AtomicUsize,
    footprint: AtomicUsize,
    out_of_range: AtomicUsize,
    requests: AtomicUsize,
    misses: AtomicUsize,
}

pub fn replay<S: Source>(scale: Scale, make: impl FnOnce() -> S) -> Vec<Sample> {
    let mut samples: Vec<Sample> = Meter::ignoring(|| Vec::with_capacity(ticks().count()));
    let meter = Meter::start();
    let source: S = make();
    let (step, totals) = (Barrier::new(scale.threads + 1), Totals::default());
    let (source, step, totals) = (&source, &step, &totals);
    Meter::ignoring(|| {
        thread::scope(|scope| {
            for index in 0..scale.threads {
                scope.spawn(move || play(source, scale, index as u64, meter, step, totals));
            }
            for tick in 0..ticks().count() {
                step.wait();
                if (tick + 1) % TICKS_PER_TRIM == 0 {
                    source.trim();
                }
                let heap_in_range: usize = meter.live() - totals.out_of_range.swap(0, Relaxed);
                samples.push(Sample {
                    heap: meter.live(),
                    heap_in_range,
                    idle_heap: heap_in_range - totals.footprint.swap(0, Relaxed),
                    working_set: totals.wanted.swap(0, Relaxed),
                    requests: totals.requests.load(Relaxed),
                    misses: totals.misses.load(Relaxed),
                });
                step.wait();
            }
        });
    });
    samples
}

/// The phase of each tick.
fn ticks() -> impl Iterator<Item = &'static Phase> {
    PHASES.iter().flat_map(|phase| iter::repeat_n(phase, phase.ticks))
}

fn play<S: Source>(
    source: &S,
    scale: Scale,
    index: u64,
    meter: Meter,
    step: &Barrier,
    totals: &Totals,
) {
    let mut random = SmallRng::seed_from_u64(SEED + index);
    let most_held: usize = PHASES.iter().map(|phase| phase.held).max().unwrap_or(0);
    let mut held: VecDeque<(usize, S::Buffer)> = VecDeque::with_capacity(most_held + 1);
    meter.join();
    for phase in ticks() {
        let (mut requests, mut misses): (usize, usize) = (0, 0);
        for _ in 0..scale.requests_per_tick {
            let size = (phase.smallest / random.random::<f64>().powf(1.0 / 1.1)) as usize;
            let size: usize = size.min(LARGEST);
            held.drain(..(held.len() + 1).saturating_sub(phase.held))
                .for_each(|old| source.put(old.1));
            let before: usize = crate::heap::allocations_on_this_thread();
            held.push_back((size, source.get(size)));
            if size <= MAX_CAPACITY {
                requests += 1;
                misses += usize::from(crate::heap::allocations_on_this_thread() > before);
            }
        }
        for (size, buffer) in &held {
            if *size <= MAX_CAPACITY {
                totals.wanted.fetch_add(*size, Relaxed);
                totals.footprint.fetch_add(S::footprint(buffer), Relaxed);
            } else {
                totals.out_of_range.fetch_add(S::footprint(buffer), Relaxed);
            }
        }
        totals.requests.fetch_add(requests, Relaxed);
        totals.misses.fetch_add(misses, Relaxed);
        step.wait();
        step.wait();
    }
}
