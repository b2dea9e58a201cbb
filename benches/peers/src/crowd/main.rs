//! The cost of a pool whose messages are spread over many threads, whether or not they fit its
//! bounds. It shows the work that searches do. It cannot show contention, since one thread runs at
//! a time. Linux only.

mod turns;
mod ways;

use std::env;

use bpool_peers::{ALLOCATOR, Allocator, figure, median, print_table};
use turns::{Crowd, Job};
use ways::{Load, Sender, WAYS, Way};

#[global_allocator]
static GLOBAL: Allocator = Allocator;

const THREADS: [usize; 3] = [1, 8, 64];
/// Messages in flight, as a share of `max_idle`.
const FLIGHTS: [f64; 4] = [0.4, 0.8, 1.7, 13.0];
const ROUNDS: usize = 5;
const TURNS_PER_ROUND: usize = 96;
/// Each of 64 threads gets about eight.
const WARM_UP_TURNS: usize = 512;

/// One load on one number of threads. Times are multiples of the time with no pool.
struct Outcome {
    current: f64,
    released: f64,
    hit_rate: f64,
}

/// Nanoseconds, and the hits and misses so far.
type Run = (f64, (u64, u64));

fn main() {
    let words: Vec<String> = env::args().skip(1).collect();
    let crowd = Crowd::new(THREADS[THREADS.len() - 1]);
    let mut rows: Vec<(String, [Outcome; 3])> = Vec::new();
    for way in &WAYS {
        for (sizes, is_mixed) in [("one size", false), ("mixed", true)] {
            for flight in FLIGHTS {
                let load = Load { is_mixed, in_flight: (flight * way.max_idle as f64) as usize };
                let name: String = format!("{}, {sizes}, {flight} x max_idle", way.name);
                if words.iter().all(|word| name.contains(word)) {
                    rows.push((name, THREADS.map(|threads| race(&crowd, threads, way, load))));
                }
            }
        }
    }
    assert!(!rows.is_empty(), "no load has all of {words:?} in its name");
    report(&rows);
}

fn race(crowd: &Crowd, threads: usize, way: &Way, load: Load) -> Outcome {
    let mut senders: [Option<Sender>; 3] =
        [way.no_pool, way.current, way.released].map(|make| Some(make(load)));
    let mut run = |at: usize, turns: usize| {
        let sender: Sender = senders[at].take().expect("each run gives its sender back");
        let job: Job = crowd.run(Job::new(sender, threads, turns));
        let measured: Run = (job.nanoseconds as f64, (job.sender.gets)());
        senders[at] = Some(job.sender);
        measured
    };
    let warm: [Run; 3] = [0, 1, 2].map(|at| run(at, WARM_UP_TURNS));
    let rounds: Vec<[Run; 3]> =
        (0..ROUNDS).map(|_| [0, 1, 2].map(|at| run(at, TURNS_PER_ROUND))).collect();
    let cost = |at: usize| median(rounds.iter().map(|round| round[at].0 / round[0].0).collect());
    let (before, after): ((u64, u64), (u64, u64)) = (warm[1].1, rounds[ROUNDS - 1][1].1);
    let (hits, misses): (u64, u64) = (after.0 - before.0, after.1 - before.1);
    let hit_rate: f64 = hits as f64 / (hits + misses) as f64;
    Outcome { current: cost(1), released: cost(2), hit_rate }
}

fn report(rows: &[(String, [Outcome; 3])]) {
    let columns: [&str; 9] =
        ["1 thread", "8", "64", "released: 1", "8", "64", "hits, %: 1", "8", "64"];
    let cells = |outcomes: &[Outcome; 3]| {
        let parts: [fn(&Outcome) -> f64; 3] =
            [|it| it.current, |it| it.released, |it| 100.0 * it.hit_rate];
        parts.into_iter().flat_map(|part| outcomes.iter().map(part)).collect::<Vec<f64>>()
    };
    let mut table: Vec<(&str, Vec<f64>)> =
        rows.iter().map(|(name, outcomes)| (name.as_str(), cells(outcomes))).collect();
    let of_costs = |summarise: fn(Vec<f64>) -> f64| {
        Vec::from_iter((0..6).map(|at| summarise(table.iter().map(|row| row.1[at]).collect())))
    };
    let means: Vec<f64> = of_costs(geometric_mean);
    let worst: Vec<f64> = of_costs(|costs| costs.into_iter().fold(0.0, f64::max));
    let overall: [f64; 2] = [&means[..3], &means[3..]].map(|part| geometric_mean(part.to_vec()));
    table.extend([("Geometric mean", means), ("Worst", worst)]);
    let lines = table.into_iter().map(|(name, row)| {
        (name, Vec::from_iter((0..columns.len()).map(|at| figure(row.get(at).copied()))))
    });
    print_table(&format!("Time as a multiple of no pool's, on {ALLOCATOR}"), &columns, lines);
    println!("\nOver all loads: {:.2}, and {:.2} for the release.", overall[0], overall[1]);
}

fn geometric_mean(values: Vec<f64>) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}
