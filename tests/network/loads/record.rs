//! The checked-in list of the loads that are known to cost far more than with tokio.

use std::{env, fs};

use super::load::Settings;

/// The record covers the seeds below this.
pub const LOADS: u64 = 320;

const KNOWN: &str = include_str!("known_losers.txt");
const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/network/loads/known_losers.txt");
const HEADER: &str = "\
# The loads that cost far more than with tokio or tokio-util: the seed, the measure, and the load.
# docs/codec.md explains each kind. To rewrite this file:
#   BPOOL_RECORD=1 cargo test --all-features --test network only_known_loads
";

pub struct Record {
    /// The file as this run would write it.
    lines: String,
    surprises: Vec<String>,
}

impl Record {
    pub fn new() -> Self {
        Self { lines: HEADER.into(), surprises: Vec::new() }
    }

    pub fn judge(
        &mut self,
        seed: u64,
        measure: &str,
        figure: usize,
        limit: usize,
        load: &Settings,
    ) {
        if seed >= LOADS {
            return;
        }
        let key = format!("{seed} {measure}:");
        let is_known = KNOWN.lines().any(|line| line.starts_with(&key));
        // A known loser has to win clearly to be struck off, so that one near the limit passes on
        // either side of it.
        let loses = figure > if is_known { limit / 4 * 3 } else { limit };
        if loses {
            self.lines += &format!("{key} {}\n", describe(load));
        }
        if loses != is_known {
            let change = if loses { "is a new loser" } else { "no longer loses" };
            self.surprises.push(format!("{key} {change}, with {figure} for a limit of {limit}"));
        }
    }

    pub fn finish(self) {
        if env::var_os("BPOOL_RECORD").is_some() {
            return fs::write(PATH, self.lines).unwrap();
        }
        assert!(self.surprises.is_empty(), "see {PATH}:\n{}", self.surprises.join("\n"));
    }
}

fn describe(load: &Settings) -> String {
    let Settings { kind, pool, peers, usual, rare, .. } = load;
    // tokio-util's codecs print all of their settings.
    let kind = format!("{kind:?}");
    let kind = kind
        .match_indices('(')
        .nth(1)
        .filter(|_| kind.contains("Codec"))
        .map_or_else(|| kind.clone(), |(end, _)| format!("{})", &kind[..end]));
    let mut text = format!("{peers} x {kind} on {pool:?}, frames of {usual} and {rare} B");
    if let Some(capacity) = load.capacity {
        text += &format!(", capacity {capacity}");
    }
    if load.keep_one_in < usize::MAX {
        text += &format!(", 1 in {} kept", load.keep_one_in);
    }
    text
}
