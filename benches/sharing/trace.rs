//! Reads valgrind's log of accesses and thread switches.

use std::collections::HashMap;
use std::error::Error;
use std::io::BufRead;

/// The traced program prints these round the part that counts.
pub const START: &str = "counting starts";
pub const STOP: &str = "counting stops";

const LINE_BYTES: u64 = 64;

/// Writes to cache lines that more than one thread touched.
pub struct Sharing {
    pub all: u64,
    pub busiest: u64,
}

#[derive(Default)]
struct CacheLine {
    /// One bit for each thread.
    threads: u64,
    writes: u64,
}

pub fn read(log: impl BufRead) -> Result<Sharing, Box<dyn Error>> {
    let mut cache_lines: HashMap<u64, CacheLine> = HashMap::new();
    let (mut thread, mut counting): (u32, bool) = (0, false);
    for line in log.lines() {
        let line: String = line?;
        if let Some((kind @ (" L" | " S" | " M"), access)) = line.split_at_checked(2) {
            if counting {
                let (address, _size): (&str, &str) =
                    access.trim().split_once(',').ok_or("no size")?;
                let touched: &mut CacheLine =
                    cache_lines.entry(u64::from_str_radix(address, 16)? / LINE_BYTES).or_default();
                touched.threads |= 1 << thread;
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
    let shared = || cache_lines.values().filter(|line| line.threads.count_ones() > 1);
    Ok(Sharing {
        all: shared().map(|line| line.writes).sum(),
        busiest: shared().map(|line| line.writes).max().unwrap_or(0),
    })
}
