//! `Framed`, relays and buffered streams, against tokio's. Both ends of every connection run on one
//! thread, so the scheduler adds no noise.

mod chart;
mod connections;
mod frames;
mod heap;
mod idle;
mod relay;
mod timing;
mod transport;

use std::process::ExitCode;
use std::{env, io};

use tokio::runtime::{Builder, Runtime};

type Part = (&'static str, fn(&Runtime) -> io::Result<()>);

const PARTS: [Part; 6] = [
    ("streams", frames::streams),
    ("echo", frames::echoes),
    ("relay", relay::run),
    ("idle", idle::run),
    ("frames", frames::other_traffic),
    ("connections", connections::run),
];

fn main() -> ExitCode {
    let mut chosen: Vec<Part> = Vec::new();
    for argument in env::args().skip(1) {
        match (argument.as_str(), PARTS.iter().find(|(name, _)| *name == argument)) {
            (_, Some(&part)) => chosen.push(part),
            ("--bench", _) => {}
            ("--cpu-time", _) => timing::use_cpu_time(),
            _ => {
                let parts: String = PARTS.map(|(name, _)| format!(" [{name}]")).concat();
                eprintln!("unknown argument {argument:?}");
                eprintln!(
                    "usage: cargo bench --features codec --bench network -- [--cpu-time]{parts}"
                );
                return ExitCode::FAILURE;
            }
        }
    }
    let parts: &[Part] = if chosen.is_empty() { &PARTS } else { &chosen };
    let run = |(_, part): &Part| part(&Builder::new_current_thread().enable_io().build()?);
    match parts.iter().try_for_each(run) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
