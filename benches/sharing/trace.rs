//! Reads valgrind's log of accesses and thread switches.

use std::collections::HashMap;
use std::error::Error;
use std::io::BufRead;

/// The traced program prints these round the part that counts.
pub const START: &str = "counting starts";
pub const STOP: &str = "counting stops";

const LINE_BYTES: u64 = 64;

/// Writes that could have to take a cache line away from another thread.
pub struct Sharing {
    pub all: u64,
    pub busiest: u64,
}

#[derive(Default)]
struct CacheLine {
    /// Reads and writes, by valgrind's number for the thread.
    accesses: [u64; 8],
    writes: u64,
}

impl CacheLine {
    /// A line leaves its main user only when another thread touches it. So one that others seldom
    /// visit is seldom fought over, however often its owner writes it.
    fn contended_writes(&self) -> u64 {
        let main_user: u64 = self.accesses.into_iter().max().unwrap_or(0);
        self.writes.min(2 * (self.accesses.iter().sum::<u64>() - main_user))
    }
}

pub fn read(log: impl BufRead) -> Result<Sharing, Box<dyn Error>> {
    let mut cache_lines: HashMap<u64, CacheLine> = HashMap::new();
    let (mut thread, mut counting): (usize, bool) = (0, false);
    for line in log.lines() {
        let line: String = line?;
        if let Some((kind @ (" L" | " S" | " M"), access)) = line.split_at_checked(2) {
            if counting {
                let (address, _size): (&str, &str) =
                    access.trim().split_once(',').ok_or("no size")?;
                let touched: &mut CacheLine =
                    cache_lines.entry(u64::from_str_radix(address, 16)? / LINE_BYTES).or_default();
                touched.accesses[thread] += 1;
                touched.writes += u64::from(kind != " L");
            }
            continue;
        }
        // Valgrind's next message can share a line with ours.
        if let Some((_, switch)) = line.split_once("SCHED[") {
            thread = switch.split_once(']').ok_or("no thread number")?.0.parse()?;
        }
        if line.contains(START) || line.contains(STOP) {
            counting = line.contains(START);
        }
    }
    if cache_lines.is_empty() {
        return Err("the trace shows no accesses".into());
    }
    let contended = || cache_lines.values().map(CacheLine::contended_writes);
    Ok(Sharing { all: contended().sum(), busiest: contended().max().unwrap_or(0) })
}
