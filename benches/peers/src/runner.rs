//! Takes the samples in turns, one worker process at a time, and writes the report.

use std::path::PathBuf;
use std::process::{Command, ExitCode, Output, Stdio};
use std::time::Instant;
use std::{env, fs};

use crate::options::{self, Options};
use crate::plan::Cell;
use crate::report;
use crate::results::Results;

pub fn main() -> ExitCode {
    let arguments: Vec<String> = env::args().skip(1).collect();
    if arguments.iter().any(|argument| argument == "-h" || argument == "--help") {
        print!("{}", options::help());
        return ExitCode::SUCCESS;
    }
    match Options::parse(&arguments).and_then(|options| run(&options)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result<(), String> {
    let results: Results = collect(options)?;
    print!("{}", report::markdown(&results, options));

    if let Some(path) = &options.chart {
        let svg: String = report::chart(&results).ok_or("the chart shows none of those results")?;
        path.parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::write(path, svg))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        eprintln!("drew {}", path.display());
    }
    Ok(())
}

/// Each round samples every cell once, so that a slow spell of the machine falls on all alike.
fn collect(options: &Options) -> Result<Results, String> {
    let start = Instant::now();
    let mut results = Results::default();
    let mut cells: Vec<Cell> = options.cells.clone();
    for round in 1..=options.rounds {
        for &cell in &cells {
            results.record(cell, sample(cell, options)?);
        }
        // So that nobody always goes first.
        cells.reverse();
        eprintln!("round {round} of {} done after {:.0?}", options.rounds, start.elapsed());
    }
    Ok(results)
}

fn sample(cell: Cell, options: &Options) -> Result<f64, String> {
    let allocator: &str = cell.contender.allocator.unwrap_or(options.allocator);
    let worker: PathBuf = env::current_exe()
        .map_err(|error| format!("cannot find the workers: {error}"))?
        .with_file_name(format!("worker-{allocator}{}", env::consts::EXE_SUFFIX));
    let output: Output = Command::new(&worker)
        .args([cell.workload.name, cell.contender.name])
        .arg(options.window.as_millis().to_string())
        .stderr(Stdio::inherit())
        .output()
        .map_err(|error| {
            format!("cannot start {}, which benches/peers/run builds: {error}", worker.display())
        })?;

    String::from_utf8_lossy(&output.stdout)
        .trim()
        .parse()
        .ok()
        .filter(|_| output.status.success())
        .ok_or_else(|| {
            format!("{} failed on {} ({})", cell.contender.name, cell.workload.name, output.status)
        })
}
