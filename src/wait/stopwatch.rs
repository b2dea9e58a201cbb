//! Adds up the time spent waiting.
//!
//! Two readings of the clock cost a third as much as the rest of a wait. So while callers join the
//! queue in a burst, the first of each group is timed and stands for them all.

use std::time::{Duration, Instant};

use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::AtomicU64;

const GROUP: u64 = 16;

/// A burst is a whole group within this time: over 200,000 waits a second.
const BURST_NANOS: u64 = 80_000;

pub(super) struct Stopwatch {
    epoch: Instant,
    /// When the latest group began.
    group_began: AtomicU64,
    /// The latest group that is timed by its first member alone.
    sampled_group: AtomicU64,
    nanos: AtomicU64,
}

/// A wait that is being timed.
pub(super) struct Lap {
    began: u64,
    weight: u64,
}

impl Stopwatch {
    pub(super) fn new() -> Self {
        let [group_began, sampled_group, nanos]: [AtomicU64; 3] = [0, u64::MAX, 0].map(Into::into);
        Self { epoch: Instant::now(), group_began, sampled_group, nanos }
    }

    /// `wait` numbers the waits from zero. `None` if another stands for this one.
    #[inline]
    pub(super) fn start(&self, wait: u64) -> Option<Lap> {
        let (group, is_first): (u64, bool) = (wait / GROUP, wait % GROUP == 0);
        (self.sampled_group.load(Relaxed) != group).then(|| {
            let began: u64 = self.now();
            let sampled = is_first && self.begin_group(group, began);
            Lap { began, weight: if sampled { GROUP } else { 1 } }
        })
    }

    pub(super) fn stop(&self, lap: &Lap) {
        let nanos: u64 = self.now().saturating_sub(lap.began);
        self.nanos.fetch_add(nanos.saturating_mul(lap.weight), Relaxed);
    }

    pub(super) fn total(&self) -> Duration {
        Duration::from_nanos(self.nanos.load(Relaxed))
    }

    /// Returns whether the group is to be sampled.
    fn begin_group(&self, group: u64, now: u64) -> bool {
        let last_began: u64 = self.group_began.swap(now, Relaxed);
        let burst = group > 0 && now.saturating_sub(last_began) < BURST_NANOS;
        if burst {
            self.sampled_group.store(group, Relaxed);
        }
        burst
    }

    fn now(&self) -> u64 {
        self.epoch.elapsed().as_nanos() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn weights(stopwatch: &Stopwatch, waits: std::ops::Range<u64>) -> Vec<u64> {
        waits.filter_map(|wait| stopwatch.start(wait)).map(|lap| lap.weight).collect()
    }

    #[test]
    fn every_wait_is_accounted_for_once_in_a_burst_or_not() {
        let mut stopwatch = Stopwatch::new();
        let burst: Vec<u64> = weights(&stopwatch, 0..1000 * GROUP);
        assert!(burst.contains(&GROUP));
        assert_eq!(burst.iter().sum::<u64>(), 1000 * GROUP);

        stopwatch.epoch -= Duration::from_millis(1);
        assert_eq!(weights(&stopwatch, 1000 * GROUP..1001 * GROUP), [1; GROUP as usize]);
    }
}
