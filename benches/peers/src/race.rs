//! Times contenders in turn, many times over, so that a slow spell of the machine falls on all alike.
//! Criterion times one after another, which on a shared machine moves a ratio by half.

use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

/// Long enough to fill a pool's caches. A step that takes longer runs once.
const WARM_UP: Duration = Duration::from_millis(4);
const SAMPLE: Duration = Duration::from_millis(4);

/// Does a case's operations, as often as it is called.
pub type Step = Box<dyn FnMut()>;

pub struct Case {
    pub name: String,
    /// In one step.
    pub operations: usize,
    pub contenders: Vec<Contender>,
}

pub struct Contender {
    pub name: &'static str,
    /// Called for each sample, since where a buffer lies or how a socket is tuned can move a rate.
    pub set_up: Box<dyn Fn() -> Step>,
}

impl Contender {
    pub fn new(name: &'static str, set_up: impl Fn() -> Step + 'static) -> Self {
        Self { name, set_up: Box::new(set_up) }
    }
}

/// What a race found for one case.
pub struct Times {
    pub case: String,
    /// Each contender's nanoseconds for an operation, round by round.
    samples: Vec<(&'static str, Vec<f64>)>,
}

impl Times {
    pub fn nanoseconds(&self, contender: &str) -> Option<f64> {
        self.of(contender).map(|samples| median(samples.to_vec()))
    }

    /// How many times as fast `contender` is as `baseline`: the median of each round's own ratio.
    pub fn speed(&self, contender: &str, baseline: &str) -> Option<f64> {
        let rounds = self.of(contender)?.iter().zip(self.of(baseline)?);
        Some(median(rounds.map(|(time, base)| base / time).collect()))
    }

    fn of(&self, contender: &str) -> Option<&[f64]> {
        self.samples.iter().find(|(name, _)| *name == contender).map(|(_, samples)| &samples[..])
    }
}

pub fn race(cases: &[Case], rounds: usize) -> Vec<Times> {
    let blank = |case: &Case| Times {
        case: case.name.clone(),
        samples: case.contenders.iter().map(|contender| (contender.name, Vec::new())).collect(),
    };
    let mut results: Vec<Times> = cases.iter().map(blank).collect();
    let mut random = StdRng::seed_from_u64(1);
    for _ in 0..rounds {
        for (case, times) in cases.iter().zip(&mut results) {
            // Nobody always goes first, or always follows the same rival.
            let mut turns: Vec<usize> = (0..case.contenders.len()).collect();
            turns.shuffle(&mut random);
            for turn in turns {
                let mut step: Step = (case.contenders[turn].set_up)();
                repeat(&mut step, WARM_UP);
                times.samples[turn].1.push(repeat(&mut step, SAMPLE) / case.operations as f64);
            }
        }
    }
    results
}

/// Gives the nanoseconds for one step.
fn repeat(step: &mut Step, at_least: Duration) -> f64 {
    let start = Instant::now();
    let mut steps: u32 = 0;
    while steps == 0 || start.elapsed() < at_least {
        step();
        steps += 1;
    }
    start.elapsed().as_nanos() as f64 / f64::from(steps)
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
