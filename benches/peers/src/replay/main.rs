//! Replays quiet, a spike, a shift in sizes and quiet again against a `TieredPool`, a plain
//! `ArrayQueue` pool and no pool, and measures the heap with a counting allocator.

#[cfg(feature = "chart")]
mod chart;
#[path = "../../../../tests/common/heap.rs"]
mod heap;
mod load;
mod sources;

use bpool::TieredPool;
use bpool_peers::{Options, print_table};
use bytes::BytesMut;
use crossbeam_queue::ArrayQueue;
use load::{MAX_CAPACITY, PHASES, Sample, Scale, TICKS_PER_TRIM, replay};
use sources::NoPool;

const USUAL: Scale = Scale { threads: 8, requests_per_tick: 2000 };
const SPIKE: usize = 1;
const STEADY_PHASES: [usize; 3] = [0, 2, 3];
/// The ticks at the start of a phase that are not yet steady.
const SETTLING: usize = 5;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    #[cfg_attr(not(feature = "chart"), expect(unused_variables))]
    let options = Options::parse(Vec::new());
    let no_pool: Vec<Sample> = replay(USUAL, || NoPool);
    let working_set = |phase: usize| {
        steady(&no_pool, phase).iter().map(|sample| sample.working_set).fold(0, usize::max)
    };
    let budget: usize = 2 * STEADY_PHASES.map(working_set).into_iter().fold(0, usize::max);
    let tiered = |budget: usize| move || TieredPool::new(128, MAX_CAPACITY, budget);
    for (index, phase) in PHASES.iter().enumerate() {
        println!("Peak working set, {}: {:.1} MiB", phase.name, mib(working_set(index)));
    }

    let pooled: Vec<Sample> = replay(USUAL, tiered(budget));
    let roomy: Vec<Sample> = replay(USUAL, tiered(10 * budget));
    let queue: Vec<Sample> = replay(USUAL, || ArrayQueue::<BytesMut>::new(16_384));
    let crowded: Vec<Sample> = replay(Scale { threads: 80, ..USUAL }, tiered(budget));
    let long: Vec<Sample> = replay(Scale { requests_per_tick: 20_000, ..USUAL }, tiered(budget));
    let quiet: Option<usize> = Some(working_set(0));
    print_table(
        &format!("With a budget of {:.1} MiB", mib(budget)),
        &[
            "Hits: quiet",
            "shift",
            "quiet again",
            "Most idle heap, MiB",
            "Heap two trims into the shift",
            "into the quiet",
        ],
        [
            ("`TieredPool`", cells(&pooled, quiet)),
            ("The same, 80 threads", cells(&crowded, None)),
            ("The same, ten times the requests", cells(&long, quiet)),
            ("The same, ten times the budget", cells(&roomy, quiet)),
            ("`ArrayQueue` of 16,384", cells(&queue, quiet)),
            ("No pool", cells(&no_pool, quiet)),
        ],
    );

    #[cfg(feature = "chart")]
    if let Some(path) = &options.chart {
        let series: [(&str, &[Sample]); 4] = [
            ("TieredPool", &pooled),
            ("TieredPool, 10× budget", &roomy),
            ("ArrayQueue pool", &queue),
            ("No pool", &no_pool),
        ];
        chart::draw(path, series)?;
    }
    Ok(())
}

/// `quiet` is the working set of the quiet phase, if this run has the same one.
fn cells(run: &[Sample], quiet: Option<usize>) -> Vec<String> {
    let hits: [String; 3] = STEADY_PHASES.map(|phase| {
        let [first, .., last] = steady(run, phase) else { unreachable!("a phase is long") };
        let missed = (last.misses - first.misses) as f64 / (last.requests - first.requests) as f64;
        format!("{:.1}%", 100.0 * (1.0 - missed))
    });
    let most_idle: usize = run.iter().map(|sample| sample.idle_heap).fold(0, usize::max);
    let heaps: [String; 2] = [SPIKE + 1, SPIKE + 2].map(|phase| {
        let heap = run[start(phase) + 2 * TICKS_PER_TRIM - 1].heap_in_range as f64;
        quiet.map_or("-".into(), |quiet| format!("{:.2}×", heap / quiet as f64))
    });
    [&hits[..], &[format!("{:.1}", mib(most_idle))], &heaps].concat()
}

fn start(phase: usize) -> usize {
    PHASES[..phase].iter().map(|phase| phase.ticks).sum()
}

fn steady(run: &[Sample], phase: usize) -> &[Sample] {
    &run[start(phase) + SETTLING..start(phase + 1)]
}

fn mib(bytes: usize) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}
