//! Measures every case, prints the tables and draws the chart.

mod chart;
mod figures;
#[path = "../../../../../tests/common/heap.rs"]
mod heap;
mod memory;
mod network;
mod speed;
mod tables;

use std::error::Error;
use std::process::ExitCode;
use std::{env, fs};

use bpool_render::cases::{Case, LOADS, Load};
use bpool_render::engines::{ENGINES, Engine};
use memory::Memory;
use speed::{ALLOCATORS, Timings};

const USAGE: &str = "\
Usage: benches/render/run [--quick] [--chart PATH] [ENGINE...]

  ENGINE        serde_json, json+appender, askama, minijinja or prost; by default all
  --quick       one process for each case instead of five
  --chart PATH  also run benches/network, and draw both here";

type Failure = Box<dyn Error>;

/// All that was measured of one case.
struct Row {
    engine: &'static Engine,
    load: &'static Load,
    /// In the order of [`ALLOCATORS`].
    timings: [Timings; 3],
    usual: Memory,
    exact: Memory,
    pooled: Memory,
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<(), Failure> {
    let mut engines: Vec<&Engine> = Vec::new();
    let mut processes: usize = 5;
    let mut chart_path: Option<String> = None;
    let mut arguments = env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "-h" | "--help" => {
                println!("{USAGE}");
                return Ok(());
            }
            "--quick" => processes = 1,
            "--chart" => chart_path = Some(arguments.next().ok_or("--chart needs a path")?),
            name => engines.push(
                (ENGINES.iter().find(|engine| engine.name == name))
                    .ok_or_else(|| format!("unknown argument {name:?}\n{USAGE}"))?,
            ),
        }
    }
    if engines.is_empty() {
        engines.extend(&ENGINES);
    }

    let network: Vec<network::Row> = network::rows()?;
    let rows: Vec<Row> = measure(&engines, processes)?;
    tables::print(&rows);
    if let Some(path) = chart_path {
        fs::write(&path, chart::draw(&rows, &network))
            .map_err(|error| format!("cannot write {path}: {error}"))?;
        eprintln!("drew {path}");
    }
    Ok(())
}

/// Several processes time each case, since where its data lands in memory can favour a contender.
fn measure(engines: &[&'static Engine], processes: usize) -> Result<Vec<Row>, Failure> {
    let mut rows: Vec<Row> = Vec::new();
    for &engine in engines {
        for load in &LOADS {
            let [usual, exact, pooled] = memory::measure(&Case::new(engine, load));
            rows.push(Row { engine, load, timings: Default::default(), usual, exact, pooled });
        }
    }
    for process in 1..=processes {
        for row in &mut rows {
            for (timings, allocator) in row.timings.iter_mut().zip(ALLOCATORS) {
                timings.sample(allocator, row.engine, row.load)?;
            }
        }
        eprintln!("{process} of {processes} done");
    }
    Ok(rows)
}
