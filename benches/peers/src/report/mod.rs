//! Turning results into Markdown and a chart.

mod chart;
mod tables;
mod targets;

use std::{env, fs};

pub use chart::chart;

use crate::drive;
use crate::options::Options;
use crate::results::Results;

pub fn markdown(results: &Results, options: &Options) -> String {
    format!(
        "# bpool and its peers\n\n\
         {}. Pools run under {}.\n\n\
         Nanoseconds per operation per thread: the median of {} interleaved rounds of {:?}. \
         In brackets is the time as a multiple of bpool's in the same round, also a median. \
         `~` marks a figure whose quartiles lie more than {:.0}% apart.\n{}{}",
        machine(),
        options.allocator,
        options.rounds,
        options.window,
        tables::NOISY * 100.0,
        tables::render(results),
        targets::render(results),
    )
}

/// The processor and its core count.
fn machine() -> String {
    let info: String = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name: &str = field(&info, "model name").unwrap_or(env::consts::ARCH);
    // Virtual machines give several generations of processor the same name.
    let generation: String = field(&info, "cpu family")
        .zip(field(&info, "model"))
        .map(|(family, model)| format!(" (family {family}, model {model})"))
        .unwrap_or_default();
    format!("{name}{generation}, {} cores", drive::cores())
}

fn field<'a>(info: &'a str, name: &str) -> Option<&'a str> {
    info.lines()
        .filter_map(|line| line.split_once(':'))
        .find(|(key, _)| key.trim() == name)
        .map(|(_, value)| value.trim())
}

/// A figure with no more digits than a timing deserves.
fn figure(value: f64) -> String {
    let decimals = usize::from(value < 100.0);
    format!("{value:.decimals$}")
}
