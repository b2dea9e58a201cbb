//! When idle entries are let go without being asked for, and how many.

use crossbeam_utils::CachePadded;

use super::usage::{MAX_BYTES, MAX_COUNT, Usage};
use crate::sync::unmodelled::AtomicUsize;
use crate::sync::{MODEL, Ordering};

/// Refused returns between two evictions, so that a full store mostly keeps what it has.
const REFUSALS_PER_EVICTION: usize = if MODEL { 1 } else { 32 };

/// An eviction frees this many times what was refused, so that a shift in demand is soon over.
const OVERSHOOT: usize = 4;

/// A sweep reads every idle entry, so this many bytes must have been refused for each.
const BYTES_PER_ENTRY_SWEPT: usize = if MODEL { 0 } else { 64 };

/// Returns to one shard that make one tick.
pub(super) const RETURNS_PER_TICK: u64 = if MODEL { 1 } else { 512 };

const CROWDED_PERIODS: usize = 2;

#[derive(Default)]
pub(super) struct Eviction(CachePadded<Counts>);

/// They only pace the work, so a race that loses a few does no harm.
#[derive(Default)]
struct Counts {
    refusals: AtomicUsize,
    refused_bytes: AtomicUsize,
    ticks: AtomicUsize,
    /// Periods of decay to go, until the last refusal for want of a place is forgotten.
    crowded_for: AtomicUsize,
}

impl Eviction {
    /// Notes a refused return, and says whether an eviction is due.
    pub(super) fn refuse(&self, usage: Usage) -> bool {
        let bytes: usize = self.0.refused_bytes.load(Ordering::Relaxed);
        let added: usize = usage.bytes().max(BYTES_PER_ENTRY_SWEPT);
        self.0.refused_bytes.store(bytes.saturating_add(added), Ordering::Relaxed);
        self.0.refusals.fetch_add(1, Ordering::Relaxed).wrapping_add(1) % REFUSALS_PER_EVICTION == 0
    }

    pub(super) fn set_crowded(&self) {
        if self.0.crowded_for.load(Ordering::Relaxed) != CROWDED_PERIODS {
            self.0.crowded_for.store(CROWDED_PERIODS, Ordering::Relaxed);
        }
    }

    pub(super) fn is_crowded(&self) -> bool {
        self.0.crowded_for.load(Ordering::Relaxed) > 0
    }

    /// What a sweep of `idle` entries should free, if the refusals so far are worth one.
    pub(super) fn quota(&self, idle: usize, is_count_full: bool) -> Option<Usage> {
        if self.0.refused_bytes.load(Ordering::Relaxed) < idle * BYTES_PER_ENTRY_SWEPT {
            return None;
        }
        let bytes: usize = self.0.refused_bytes.swap(0, Ordering::Relaxed);
        let count: usize = self.0.refusals.swap(0, Ordering::Relaxed);
        Some(if is_count_full {
            Usage::new(count.saturating_mul(OVERSHOOT), MAX_BYTES)
        } else {
            Usage::new(MAX_COUNT, bytes.saturating_mul(OVERSHOOT))
        })
    }

    /// Counts a tick, and says whether a period of decay has ended. One is long enough for each of
    /// `threads` to take a turn, and for all `idle` entries to be used four times.
    pub(super) fn tick(&self, threads: usize, idle: usize) -> bool {
        let period: usize = if MODEL { 0 } else { threads + 4 * idle / RETURNS_PER_TICK as usize };
        let has_ended: bool = self.0.ticks.fetch_add(1, Ordering::Relaxed) >= period
            && self.0.ticks.swap(0, Ordering::Relaxed) > period;
        if has_ended {
            let left: usize = self.0.crowded_for.load(Ordering::Relaxed);
            self.0.crowded_for.store(left.saturating_sub(1), Ordering::Relaxed);
        }
        has_ended
    }
}
