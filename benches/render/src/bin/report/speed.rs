//! Timings, from the binary of each allocator.

use std::env;
use std::process::{Command, Output, Stdio};

use bpool_render::cases::{Contender, Load};
use bpool_render::engines::Engine;

use crate::Failure;

pub const ALLOCATORS: [&str; 3] = ["glibc", "mimalloc", "jemalloc"];

/// A multiple of three, so that each contender goes first equally often.
const ROUNDS: usize = 27;

#[derive(Default)]
pub struct Timings {
    /// Nanoseconds for a body, by round and contender.
    rounds: Vec<[f64; 3]>,
}

impl Timings {
    /// Adds the rounds of one more process.
    pub fn sample(&mut self, allocator: &str, engine: &Engine, load: &Load) -> Result<(), Failure> {
        let name = format!("time-{allocator}{}", env::consts::EXE_SUFFIX);
        let output: Output = Command::new(env::current_exe()?.with_file_name(&name))
            .args([engine.name, load.name, &ROUNDS.to_string()])
            .stderr(Stdio::inherit())
            .output()
            .map_err(|error| format!("cannot start {name}: {error}"))?;
        if !output.status.success() {
            return Err(format!("{name} failed on {}, {}", engine.name, load.name).into());
        }
        let text = String::from_utf8(output.stdout)?;
        let times: Vec<f64> = text.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
        self.rounds.extend(times.as_chunks::<3>().0);
        Ok(())
    }

    pub fn nanoseconds(&self, contender: Contender) -> f64 {
        self.median(|round| round[contender as usize])
    }

    /// The pool's rate as a multiple of `rival`'s in the same round.
    pub fn speed_over(&self, rival: Contender) -> f64 {
        self.median(|round| round[rival as usize] / round[Contender::Pooled as usize])
    }

    fn median(&self, figure: impl Fn(&[f64; 3]) -> f64) -> f64 {
        let mut figures: Vec<f64> = self.rounds.iter().map(figure).collect();
        figures.sort_by(f64::total_cmp);
        figures[figures.len() / 2]
    }
}
