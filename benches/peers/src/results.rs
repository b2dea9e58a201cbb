//! The samples of a run, and their summaries.

use std::collections::HashMap;

use crate::plan::Cell;
use crate::workloads::Workload;

#[derive(Default)]
pub struct Results {
    /// Nanoseconds in ascending order, by workload and contender.
    samples: HashMap<(&'static str, &'static str), Vec<f64>>,
}

impl Results {
    pub fn record(&mut self, cell: Cell, nanoseconds: f64) {
        let samples: &mut Vec<f64> =
            self.samples.entry((cell.workload.name, cell.contender.name)).or_default();
        samples.push(nanoseconds);
        samples.sort_by(f64::total_cmp);
    }

    pub fn median(&self, workload: &Workload, contender: &'static str) -> Option<f64> {
        self.quantile(workload, contender, 0.5)
    }

    /// The interquartile range, as a share of the median.
    pub fn spread(&self, workload: &Workload, contender: &'static str) -> Option<f64> {
        let range: f64 =
            self.quantile(workload, contender, 0.75)? - self.quantile(workload, contender, 0.25)?;
        Some(range / self.median(workload, contender)?)
    }

    fn quantile(&self, workload: &Workload, contender: &'static str, share: f64) -> Option<f64> {
        let samples: &[f64] = self.samples.get(&(workload.name, contender))?;
        let rank: f64 = (samples.len() - 1) as f64 * share;
        let below: f64 = samples[rank.floor() as usize];
        let above: f64 = samples[rank.ceil() as usize];
        Some(below + (above - below) * rank.fract())
    }
}
