//! The samples of a run, and their summaries.

use std::collections::HashMap;

use crate::plan::Cell;
use crate::workloads::Workload;

/// A workload, and the name of a contender in it.
pub type Entry<'a> = (&'a Workload, &'static str);

#[derive(Default)]
pub struct Results {
    /// Nanoseconds in each round, by workload and contender.
    samples: HashMap<(&'static str, &'static str), Vec<f64>>,
}

impl Results {
    pub fn record(&mut self, cell: Cell, nanoseconds: f64) {
        let key: (&str, &str) = (cell.workload.name, cell.contender.name);
        self.samples.entry(key).or_default().push(nanoseconds);
    }

    pub fn median(&self, workload: &Workload, contender: &'static str) -> Option<f64> {
        Some(quantile(self.samples((workload, contender))?, 0.5))
    }

    /// One time as a multiple of another. It is taken round by round, since a shared host changes
    /// speed between rounds.
    pub fn ratio(&self, entry: Entry<'_>, baseline: Entry<'_>) -> Option<f64> {
        let rounds = self.samples(entry)?.iter().zip(self.samples(baseline)?);
        Some(quantile(&rounds.map(|(time, base)| time / base).collect::<Vec<f64>>(), 0.5))
    }

    /// The interquartile range, as a share of the median.
    pub fn spread(&self, workload: &Workload, contender: &'static str) -> Option<f64> {
        let samples: &[f64] = self.samples((workload, contender))?;
        Some((quantile(samples, 0.75) - quantile(samples, 0.25)) / quantile(samples, 0.5))
    }

    fn samples(&self, (workload, contender): Entry<'_>) -> Option<&[f64]> {
        self.samples.get(&(workload.name, contender)).map(Vec::as_slice)
    }
}

fn quantile(samples: &[f64], share: f64) -> f64 {
    let mut sorted: Vec<f64> = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank: f64 = (sorted.len() - 1) as f64 * share;
    let (below, above): (f64, f64) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
    below + (above - below) * rank.fract()
}
