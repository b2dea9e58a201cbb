//! Sizes that are learnt from a sample of the lengths in use.

use std::array;
use std::cell::Cell;

use crossbeam_utils::CachePadded;

use super::policy::{Fixed, Sizing};
use crate::store::Event;
use crate::sync::Ordering;
use crate::sync::unmodelled::{AtomicU32, AtomicUsize};

const SAMPLE_ONE_IN: u32 = 32;
/// Samples for each decision. Earlier windows are forgotten, so a shift is followed in full.
const WINDOW: u32 = 256;
/// Bucket `n` counts lengths that need a capacity of `2^n`.
const BUCKETS: usize = usize::BITS as usize;

pub(super) struct Adaptive {
    bounds: Fixed,
    capacity: AtomicUsize,
    max_capacity: AtomicUsize,
    /// Padded, because every return reads the fields above.
    samples: CachePadded<Samples>,
}

struct Samples {
    taken: AtomicU32,
    buckets: [AtomicU32; BUCKETS],
}

impl Adaptive {
    pub(super) fn new(bounds: Fixed) -> Self {
        let buckets: [AtomicU32; BUCKETS] = array::from_fn(|_| AtomicU32::new(0));
        Self {
            bounds,
            capacity: AtomicUsize::new(bounds.capacity),
            max_capacity: AtomicUsize::new(bounds.max_capacity),
            samples: CachePadded::new(Samples { taken: AtomicU32::new(0), buckets }),
        }
    }

    #[cold]
    fn sample(&self, used: usize) {
        let bucket: usize = used.next_power_of_two().ilog2() as usize;
        self.samples.buckets[bucket].fetch_add(1, Ordering::Relaxed);
        if self.samples.taken.fetch_add(1, Ordering::Relaxed) % WINDOW == WINDOW - 1 {
            self.decide();
        }
    }

    fn decide(&self) {
        let counts: [u32; BUCKETS] =
            array::from_fn(|bucket| self.samples.buckets[bucket].swap(0, Ordering::Relaxed));
        let within_bounds =
            |size: usize| size.clamp(self.bounds.capacity, self.bounds.max_capacity);
        self.capacity.store(within_bounds(percentile(&counts, 50)), Ordering::Relaxed);
        // A buffer that grew by doubling can be nearly twice as large as its contents.
        let max_capacity: usize = within_bounds(percentile(&counts, 95).saturating_mul(2));
        self.max_capacity.store(max_capacity, Ordering::Relaxed);
    }
}

impl Sizing for Adaptive {
    fn capacity(&self, _shelf: u8) -> usize {
        self.capacity.load(Ordering::Relaxed)
    }

    fn max_capacity(&self) -> usize {
        self.max_capacity.load(Ordering::Relaxed)
    }

    fn judge(&self, size: usize, used: usize) -> Result<u8, Event> {
        // A buffer that was never written says nothing about sizes.
        if used > 0 && random() < u32::MAX / SAMPLE_ONE_IN {
            self.sample(used);
        }
        Fixed { max_capacity: self.max_capacity(), ..self.bounds }.judge(size, used)
    }
}

/// The capacity that suffices for `percent` of the samples.
fn percentile(counts: &[u32; BUCKETS], percent: u64) -> usize {
    let total: u64 = counts.iter().copied().map(u64::from).sum();
    let mut covered: u64 = 0;
    let bucket: Option<usize> = counts.iter().position(|&count| {
        covered += u64::from(count);
        covered * 100 >= total * percent
    });
    1 << bucket.unwrap_or(0)
}

/// Taking every 32nd return instead could keep step with a pattern in the load.
fn random() -> u32 {
    // Threads start apart, or short-lived ones would all skip the same first returns.
    static SEEDS: AtomicU32 = AtomicU32::new(0);
    thread_local! {
        static STATE: Cell<u32> = Cell::new(SEEDS.fetch_add(0x9E37_79B9, Ordering::Relaxed));
    }
    let step = |state: &Cell<u32>| {
        state.set(state.get().wrapping_mul(747_796_405).wrapping_add(2_891_336_453));
        state.get()
    };
    STATE.with(step)
}
