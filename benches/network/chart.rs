//! Rows for the README's chart, which are appended to the file that `BPOOL_BENCH_ROWS` names.

use std::fs::OpenOptions;
use std::io::Write;
use std::{env, io};

/// The name of some rows, and of their rival.
#[derive(Clone, Copy)]
pub struct Group(&'static str, &'static str);

pub const FRAMES: Group = Group("Framed", "tokio-util");
pub const STREAMS: Group = Group("bpool::io", "tokio::io");
pub const IDLE: Group = Group("While idle", "tokio");

pub fn speed(group: Group, case: &str, ratio: f64) -> io::Result<()> {
    append(group, case, &format!("{ratio:.3}\t-\t-"))
}

/// In bytes for each connection.
pub fn heap(group: Group, case: &str, [theirs, ours]: [f64; 2]) -> io::Result<()> {
    append(group, case, &format!("-\t{theirs:.0}\t{ours:.0}"))
}

fn append(Group(name, rival): Group, case: &str, figures: &str) -> io::Result<()> {
    let Some(path) = env::var_os("BPOOL_BENCH_ROWS") else { return Ok(()) };
    let named = |error: io::Error| io::Error::other(format!("cannot open {path:?}: {error}"));
    let mut file = OpenOptions::new().create(true).append(true).open(&path).map_err(named)?;
    writeln!(file, "{name}\t{case}\t{rival}\t{figures}")
}
