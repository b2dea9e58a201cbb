//! How figures are written.

use std::num::NonZero;
use std::{env, fs, thread};

pub fn bytes(count: f64) -> String {
    scaled(count, 1024.0, ["B", "KiB", "MiB"])
}

pub fn time(nanoseconds: f64) -> String {
    scaled(nanoseconds, 1000.0, ["ns", "µs", "ms"])
}

/// Only a true zero is written as 0.
pub fn allocations(count: f64) -> String {
    match count {
        0.0 => "0".into(),
        ..0.01 => "<0.01".into(),
        ..0.95 => format!("{count:.2}"),
        _ => format!("{count:.1}").trim_end_matches(".0").into(),
    }
}

fn scaled(mut value: f64, step: f64, units: [&str; 3]) -> String {
    let mut unit: usize = 0;
    while value >= step && unit + 1 < units.len() {
        value /= step;
        unit += 1;
    }
    let decimals = usize::from(unit > 0 && value < 10.0);
    format!("{value:.decimals$} {}", units[unit])
}

/// The processor and its core count.
pub fn machine() -> String {
    let info: String = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name: &str = (info.lines().filter_map(|line| line.split_once(':')))
        .find(|(key, _)| key.trim() == "model name")
        .map_or(env::consts::ARCH, |(_, value)| value.trim());
    format!("{name}, {} cores", thread::available_parallelism().map_or(1, NonZero::get))
}
