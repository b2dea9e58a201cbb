//! Replays quiet, a spike, a shift in sizes and quiet again against a `TieredPool`, a plain
//! `ArrayQueue` pool and no pool, and measures the heap with a counting allocator.
//!
//! ```text
//! cargo bench --bench replay [-- CHART.svg]
//! ```

mod chart;
#[path = "../../tests/common/heap.rs"]
mod heap;
mod load;
mod sources;

use std::error::Error;
use std::{env, fs, thread};

use bpool::TieredPool;
use bytes::BytesMut;
use crossbeam_queue::ArrayQueue;
use heap::Meter;
use load::{MAX_CAPACITY, PHASES, Sample, Scale, TICKS_PER_TRIM, replay};
use sources::NoPool;

const USUAL: Scale = Scale { threads: 8, requests_per_tick: 2000 };
const SPIKE: usize = 1;
/// The ticks at the start of a phase that are not yet steady.
const SETTLING: usize = 5;
/// The most that a pool's spare boxes and uncharged bookkeeping can take.
const ALLOWANCE: usize = 128 * 1024;
/// The most that a size class takes for a thread's cache, and for its queues on up to 8 cores.
const CACHE_BYTES: usize = 1434;
const QUEUE_BYTES: usize = 8 * 1024;

fn main() -> Result<(), Box<dyn Error>> {
    let no_pool: Vec<Sample> = replay(USUAL, || NoPool);
    let working_set = |phase: usize| steady(&no_pool, phase).map(|sample| sample.working_set).max();
    let quiet: usize = working_set(0).unwrap_or(0);
    let budget: usize = 2 * steady_phases().filter_map(working_set).max().unwrap_or(0);
    let tiered = |budget: usize| move || TieredPool::new(128, MAX_CAPACITY, budget);
    let overhead: usize = most_overhead(tiered(budget));
    println!("Peak working set, MiB:");
    for (index, phase) in PHASES.iter().enumerate() {
        println!("  {}: {:.1}", phase.name, mib(working_set(index).unwrap_or(0)));
    }
    println!("Budget {:.1} MiB, overhead at most {} KiB.\n", mib(budget), overhead / 1024);

    let pooled: Vec<Sample> = replay(USUAL, tiered(budget));
    let roomy: Vec<Sample> = replay(USUAL, tiered(10 * budget));
    let queue: Vec<Sample> = replay(USUAL, || ArrayQueue::<BytesMut>::new(16_384));
    let crowded: Vec<Sample> = replay(Scale { threads: 80, ..USUAL }, tiered(budget));
    let long: Vec<Sample> = replay(Scale { requests_per_tick: 20_000, ..USUAL }, tiered(budget));

    println!(
        "| | Hits: quiet | shift | quiet again | Most idle heap, MiB \
         | Heap two trims into the shift | into the quiet |"
    );
    println!("|---|---:|---:|---:|---:|---:|---:|");
    report("`TieredPool`", &pooled, Some(quiet));
    report("The same, 80 threads", &crowded, None);
    report("The same, ten times the requests", &long, Some(quiet));
    report("The same, ten times the budget", &roomy, Some(quiet));
    report("`ArrayQueue` of 16,384", &queue, Some(quiet));
    report("No pool", &no_pool, Some(quiet));

    if let Some(path) = env::args().skip(1).find(|argument| !argument.starts_with("--")) {
        let series: [(&str, &[Sample]); 4] = [
            ("ArrayQueue pool", &queue),
            ("TieredPool", &pooled),
            ("TieredPool, 10× budget", &roomy),
            ("No pool", &no_pool),
        ];
        fs::write(&path, chart::draw(&series)?).map_err(|cause| format!("{path}: {cause}"))?;
    }
    if [&pooled, &crowded, &long].into_iter().any(|run| most_idle(run) > budget + overhead) {
        return Err("idle heap exceeded the budget and its overhead".into());
    }
    Ok(())
}

/// What the manual allows a pool beside its bounds, however many threads use it.
fn most_overhead(make: impl FnOnce() -> TieredPool) -> usize {
    let cores: usize = thread::available_parallelism().map_or(1, Into::into);
    let caches: usize = (2 * cores).next_power_of_two().clamp(16, 128);
    let for_a_class: usize = caches * CACHE_BYTES + QUEUE_BYTES * (8 + caches) / (8 + 16);
    let meter = Meter::start();
    let empty: TieredPool = make();
    meter.live() + ALLOWANCE + empty.class_stats().len() * for_a_class
}

/// `quiet` is the working set of the quiet phase, if this run has the same one.
fn report(name: &str, run: &[Sample], quiet: Option<usize>) {
    print!("| {name} |");
    for phase in steady_phases() {
        let samples: Vec<&Sample> = steady(run, phase).collect();
        let (first, last): (&Sample, &Sample) = (samples[0], samples[samples.len() - 1]);
        let missed: f64 =
            (last.misses - first.misses) as f64 / (last.requests - first.requests) as f64;
        print!(" {:.1}% |", 100.0 * (1.0 - missed));
    }
    print!(" {:.1} |", mib(most_idle(run)));
    for phase in [SPIKE + 1, SPIKE + 2] {
        let start: usize = PHASES[..phase].iter().map(|phase| phase.ticks).sum();
        let heap = run[start + 2 * TICKS_PER_TRIM - 1].heap_in_range as f64;
        match quiet {
            Some(quiet) => print!(" {:.2}× |", heap / quiet as f64),
            None => print!(" - |"),
        }
    }
    println!();
}

fn steady_phases() -> impl Iterator<Item = usize> {
    (0..PHASES.len()).filter(|&phase| phase != SPIKE)
}

fn steady(run: &[Sample], phase: usize) -> impl Iterator<Item = &Sample> {
    run.iter().filter(move |sample| sample.phase == phase).skip(SETTLING)
}

fn most_idle(run: &[Sample]) -> usize {
    run.iter().map(|sample| sample.idle_heap).max().unwrap_or(0)
}

fn mib(bytes: usize) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}
