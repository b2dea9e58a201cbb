//! The runner's command line.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::contenders::{self, ALLOCATORS};
use crate::plan::{self, Cell};
use crate::workloads;

const USAGE: &str = "\
Usage: benches/peers/run [OPTIONS]

  -w, --workload NAMES   only these, separated by commas; 'cliff*' matches a prefix
  -c, --contender NAMES  likewise
      --quick            3 short rounds instead of 21
      --no-rivals        leave out the other pools, which take minutes to build
      --rounds N         this many rounds
      --allocator NAME   run the pools under glibc (the default), mimalloc or jemalloc
      --chart PATH       draw the chart here; a run with no options draws docs/peers.svg
  -h, --help             print this
";

pub struct Options {
    pub cells: Vec<Cell>,
    pub rounds: usize,
    /// How long each sample is measured.
    pub window: Duration,
    /// The allocator beneath the pools.
    pub allocator: &'static str,
    pub chart: Option<PathBuf>,
}

pub fn help() -> String {
    format!(
        "{USAGE}\nWorkloads: {}\n\nContenders: {}\n",
        workload_names().join(", "),
        contender_names().join(", ")
    )
}

impl Options {
    pub fn parse(arguments: &[String]) -> Result<Self, String> {
        let mut workloads: Vec<&str> = Vec::new();
        let mut contenders: Vec<&str> = Vec::new();
        let mut quick = false;
        let mut rounds: Option<usize> = None;
        let mut allocator: &str = ALLOCATORS[0];
        // A partial or hurried run must not replace the manual's chart.
        let mut chart: Option<PathBuf> =
            (arguments.is_empty() && cfg!(feature = "rivals")).then(manual_chart);

        let mut rest = arguments.iter();
        while let Some(flag) = rest.next() {
            match flag.as_str() {
                "--quick" => quick = true,
                "-w" | "--workload" => {
                    workloads.extend(select(value(flag, rest.next())?, &workload_names())?);
                }
                "-c" | "--contender" => {
                    contenders.extend(select(value(flag, rest.next())?, &contender_names())?);
                }
                "--rounds" => rounds = Some(count(value(flag, rest.next())?)?),
                "--allocator" => allocator = select(value(flag, rest.next())?, &ALLOCATORS)?[0],
                "--chart" => chart = Some(value(flag, rest.next())?.into()),
                _ => return Err(format!("unknown option `{flag}`; try --help")),
            }
        }

        let cells: Vec<Cell> = plan::cells()
            .filter(|cell| workloads.is_empty() || workloads.contains(&cell.workload.name))
            .filter(|cell| contenders.is_empty() || contenders.contains(&cell.contender.name))
            .collect();
        if cells.is_empty() {
            return Err("none of those contenders runs any of those workloads".into());
        }
        Ok(Self {
            cells,
            rounds: rounds.unwrap_or(if quick { 3 } else { 21 }),
            window: Duration::from_millis(if quick { 8 } else { 30 }),
            allocator,
            chart,
        })
    }
}

fn workload_names() -> Vec<&'static str> {
    workloads::all().map(|workload| workload.name).collect()
}

fn contender_names() -> Vec<&'static str> {
    contenders::ALL.iter().map(|contender| contender.name).collect()
}

fn manual_chart() -> PathBuf {
    let root: Option<&Path> = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2);
    root.expect("this crate is two levels down").join("docs/peers.svg")
}

fn value<'a>(flag: &str, next: Option<&'a String>) -> Result<&'a str, String> {
    next.map(String::as_str).ok_or_else(|| format!("{flag} needs a value"))
}

fn count(text: &str) -> Result<usize, String> {
    text.parse()
        .ok()
        .filter(|&count| count > 0)
        .ok_or_else(|| format!("`{text}` is not a positive number"))
}

/// The names that match `patterns`. A pattern that matches none is a typo, and so an error.
fn select(patterns: &str, names: &[&'static str]) -> Result<Vec<&'static str>, String> {
    let mut selected: Vec<&'static str> = Vec::new();
    for pattern in patterns.split(',') {
        let before: usize = selected.len();
        selected.extend(names.iter().filter(|&&name| match pattern.strip_suffix('*') {
            Some(prefix) => name.starts_with(prefix),
            None => name == pattern,
        }));
        if selected.len() == before {
            return Err(format!("`{pattern}` is none of: {}", names.join(", ")));
        }
    }
    Ok(selected)
}
