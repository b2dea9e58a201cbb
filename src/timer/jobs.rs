//! The jobs, in the order in which they fall due. Each operation costs a logarithm of their number.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Weak;
use std::time::{Duration, Instant};

pub(super) type Work = dyn Fn() + Send + Sync;
pub(super) type JobId = u64;

pub(super) struct Jobs {
    by_id: BTreeMap<JobId, Job>,
    /// Leaves out jobs that are running, cancelled, or due beyond the end of time.
    queue: BTreeSet<(Instant, JobId)>,
}

struct Job {
    work: Weak<Work>,
    /// `None` once cancelled.
    period: Option<Duration>,
    due: Option<Instant>,
}

impl Jobs {
    pub(super) const fn new() -> Self {
        Self { by_id: BTreeMap::new(), queue: BTreeSet::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.by_id.len()
    }

    pub(super) fn next_due(&self) -> Option<Instant> {
        self.queue.first().map(|&(due, _)| due)
    }

    /// The job is not due until it is [queued](Self::enqueue).
    pub(super) fn insert(&mut self, id: JobId, work: Weak<Work>, period: Duration) {
        self.by_id.insert(id, Job { work, period: Some(period), due: None });
    }

    /// Makes the job due one period from now. Returns whether it is then the next.
    pub(super) fn enqueue(&mut self, id: JobId) -> bool {
        let Some(job) = self.by_id.get_mut(&id) else { return false };
        job.due = job.period.and_then(|period| Instant::now().checked_add(period));
        let Some(due) = job.due else { return false };
        self.queue.insert((due, id));
        self.next_due() == Some(due)
    }

    pub(super) fn pop_due(&mut self, now: Instant) -> Option<(JobId, Weak<Work>)> {
        self.next_due().filter(|&due| due <= now)?;
        let (_, id) = self.queue.pop_first()?;
        Some((id, Weak::clone(&self.by_id[&id].work)))
    }

    /// The job never falls due again, but counts until it is removed.
    pub(super) fn cancel(&mut self, id: JobId) {
        let Some(job) = self.by_id.get_mut(&id) else { return };
        job.period = None;
        if let Some(due) = job.due.take() {
            self.queue.remove(&(due, id));
        }
    }

    pub(super) fn is_cancelled(&self, id: JobId) -> bool {
        self.by_id.get(&id).is_some_and(|job| job.period.is_none())
    }

    pub(super) fn remove_cancelled(&mut self, id: JobId) {
        self.by_id.remove(&id);
        if self.by_id.is_empty() {
            // An emptied B-tree keeps its root.
            *self = Self::new();
        }
    }
}
