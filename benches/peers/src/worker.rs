//! Takes one sample and prints it: `worker-ALLOCATOR WORKLOAD CONTENDER MILLISECONDS`.
//!
//! A long window makes this a convenient thing to run under a profiler.

use std::process::{self, ExitCode};
use std::time::Duration;
use std::{env, panic};

use crate::drive::Job;
use crate::plan::{self, Cell};

pub fn main() -> ExitCode {
    // Otherwise one thread's panic would leave the others at a barrier for ever.
    panic::set_hook(Box::new(|panic| {
        eprintln!("{panic}");
        process::exit(101);
    }));

    let arguments: Vec<String> = env::args().skip(1).collect();
    let Some((cell, window)) = parse(&arguments) else {
        eprintln!("expected WORKLOAD CONTENDER MILLISECONDS, for a pair that the report has");
        return ExitCode::FAILURE;
    };
    let job = Job { workload: cell.workload, window };
    println!("{}", (cell.contender.measure)(&job));
    ExitCode::SUCCESS
}

fn parse(arguments: &[String]) -> Option<(Cell, Duration)> {
    let [workload, contender, milliseconds] = arguments else {
        return None;
    };
    let cell: Cell = plan::cells()
        .find(|cell| cell.workload.name == workload && cell.contender.name == contender)?;
    Some((cell, Duration::from_millis(milliseconds.parse().ok()?)))
}
