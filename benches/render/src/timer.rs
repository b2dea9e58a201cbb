//! Times one case: `time-ALLOCATOR ENGINE LOAD ROUNDS`.
//!
//! Prints a line for each round, with the nanoseconds that each contender took for a body.

use std::env;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use bpool::BufferPool;

use crate::cases::{self, CONTENDERS, Case, Contender, LOADS};
use crate::engines::ENGINES;

/// Short, so that a slow spell of the machine falls on all three contenders alike.
const SAMPLE: Duration = Duration::from_millis(1);
const WARM_UP: Duration = Duration::from_millis(15);

pub fn main() -> ExitCode {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let Some((case, rounds)) = parse(&arguments) else {
        eprintln!("expected ENGINE LOAD ROUNDS, such as: serde_json '16 KiB' 100");
        return ExitCode::FAILURE;
    };
    let pool: BufferPool = cases::pool();
    let passes: [u32; 3] = CONTENDERS.map(|contender| warm_up(&case, contender, &pool));
    for round in 0..rounds {
        let mut times: [f64; 3] = [0.0; 3];
        for turn in (round..round + 3).map(|turn| turn % 3) {
            times[turn] = time(&case, CONTENDERS[turn], &pool, passes[turn]);
        }
        println!("{} {} {}", times[0], times[1], times[2]);
    }
    ExitCode::SUCCESS
}

fn parse(arguments: &[String]) -> Option<(Case, usize)> {
    let [engine, load, rounds] = arguments else { return None };
    let engine = ENGINES.iter().find(|known| known.name == engine)?;
    let load = LOADS.iter().find(|known| known.name == load)?;
    Some((Case::new(engine, load), rounds.parse().ok()?))
}

/// Returns how many passes make a sample.
fn warm_up(case: &Case, contender: Contender, pool: &BufferPool) -> u32 {
    let start = Instant::now();
    let mut passes: u32 = 0;
    while start.elapsed() < WARM_UP {
        case.pass(contender, pool, drop);
        passes += 1;
    }
    (f64::from(passes) * SAMPLE.div_duration_f64(start.elapsed())).ceil() as u32
}

/// Each body is dropped at once, which is an allocator's best case.
fn time(case: &Case, contender: Contender, pool: &BufferPool, passes: u32) -> f64 {
    let start = Instant::now();
    for _ in 0..passes {
        case.pass(contender, pool, drop);
    }
    start.elapsed().as_nanos() as f64 / f64::from(passes) / case.bodies_in_a_pass() as f64
}
