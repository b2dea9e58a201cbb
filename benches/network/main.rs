//! `Framed` against tokio-util's, and rendering against a `Vec`. See `docs/codec.md`.

mod connections;
mod frames;
mod heap;
mod idle;
mod render;
mod timing;
mod transport;

use std::process::ExitCode;
use std::{env, io};

use tokio::runtime::{Builder, Runtime};

const USAGE: &str = "usage: cargo bench --features codec --bench network -- \
                     [--cpu-time] [idle] [frames] [overhead] [connections] [render]";
const PARTS: [&str; 5] = ["idle", "frames", "overhead", "connections", "render"];

fn main() -> ExitCode {
    let mut parts: Vec<String> = Vec::new();
    for argument in env::args().skip(1) {
        match argument.as_str() {
            "--bench" => {}
            "--cpu-time" => timing::use_cpu_time(),
            part if PARTS.contains(&part) => parts.push(argument),
            _ => {
                eprintln!("unknown argument {argument:?}\n{USAGE}");
                return ExitCode::FAILURE;
            }
        }
    }
    match PARTS
        .into_iter()
        .filter(|part| parts.is_empty() || parts.iter().any(|chosen| chosen == part))
        .try_for_each(run)
    {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

fn run(part: &str) -> io::Result<()> {
    // Both ends of a connection share one thread, so the scheduler adds no noise.
    let runtime: Runtime = Builder::new_current_thread().enable_io().build()?;
    match part {
        "idle" => runtime.block_on(idle::run()),
        "frames" => frames::over_loopback(&runtime),
        "overhead" => frames::in_memory(&runtime),
        "connections" => connections::run(&runtime),
        _ => render::run(),
    }
}
