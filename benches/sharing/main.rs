//! Counts writes to cache lines that two threads share, which is what limits a pool on many cores.
//! It runs itself under valgrind, which must be installed, and reads the trace of every access.
//!
//! ```text
//! cargo bench --bench sharing
//! ```

mod trace;
mod workloads;

use std::env;
use std::error::Error;
use std::io::BufReader;
use std::process::{Child, Command, Stdio};

use trace::Sharing;
use workloads::{OPERATIONS, POOLS, WORKLOADS};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    if let [traced, pool, workload] = &arguments[..] {
        if traced == "--traced" {
            let known = WORKLOADS.into_iter().find(|known| known.name == workload);
            workloads::run(pool, known.ok_or("unknown workload")?);
            return Ok(());
        }
    }
    println!("Contended writes per operation: to all lines / to the busiest one.\n");
    println!("| | {} |\n|---|---:|---:|", POOLS.join(" | "));
    for workload in WORKLOADS {
        print!("| {} |", workload.name);
        for pool in POOLS {
            let Sharing { all, busiest } = measure(pool, workload.name)?;
            let each = |writes: u64| writes as f64 / OPERATIONS as f64;
            print!(" {:.2} / {:.2} |", each(all), each(busiest));
        }
        println!();
    }
    Ok(())
}

fn measure(pool: &str, workload: &str) -> Result<Sharing, Box<dyn Error>> {
    let mut child: Child = Command::new("valgrind")
        .args(["--tool=lackey", "--trace-mem=yes", "--trace-sched=yes", "--fair-sched=yes"])
        .arg(env::current_exe()?)
        .args(["--traced", pool, workload])
        .stderr(Stdio::piped())
        .spawn()
        .map_err(|cause| format!("valgrind could not be started: {cause}"))?;
    let sharing: Sharing = trace::read(BufReader::new(child.stderr.take().ok_or("no trace")?))?;
    if child.wait()?.success() { Ok(sharing) } else { Err("the traced run failed".into()) }
}
