//! The two sizes of an adaptive pool, which are learnt from the same samples as its demand.
//! The numbers here are the ones that its builder documents.

use std::array;

use crossbeam_utils::CachePadded;

use super::classes::Classes;
use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::{AtomicU32, AtomicUsize};

/// The longest interval between samples, so that a window has enough for its 95th percentile.
pub(super) const SAMPLE_ONE_IN: u32 = 32;
/// Returns for each decision. Earlier windows are forgotten, so a shift is followed in full.
const WINDOW: u32 = 8192;
/// Bucket `n` counts lengths that need a capacity of `2^n`.
const BUCKETS: usize = usize::BITS as usize;

pub(super) struct Adaptive {
    classes: Classes,
    capacity: AtomicUsize,
    max_capacity: AtomicUsize,
    /// Padded, because other returns read the fields above.
    samples: CachePadded<Samples>,
}

struct Samples {
    returns: AtomicU32,
    buckets: [AtomicU32; BUCKETS],
}

impl Adaptive {
    pub(super) fn new(classes: Classes) -> Self {
        let buckets: [AtomicU32; BUCKETS] = array::from_fn(|_| AtomicU32::new(0));
        Self {
            classes,
            capacity: AtomicUsize::new(classes.min()),
            max_capacity: AtomicUsize::new(classes.max()),
            samples: CachePadded::new(Samples { returns: AtomicU32::new(0), buckets }),
        }
    }

    pub(super) fn capacity(&self) -> usize {
        self.capacity.load(Relaxed)
    }

    #[inline]
    pub(super) fn max_capacity(&self) -> usize {
        self.max_capacity.load(Relaxed)
    }

    /// Notes a length that stands for so many `returns`, and says whether that ended a window.
    pub(super) fn sample(&self, used: usize, returns: u32) -> bool {
        self.samples.buckets[used.next_power_of_two().ilog2() as usize].fetch_add(returns, Relaxed);
        let is_last: bool =
            self.samples.returns.fetch_add(returns, Relaxed) % WINDOW + returns >= WINDOW;
        if is_last {
            self.decide();
        }
        is_last
    }

    fn decide(&self) {
        let counts: [u32; BUCKETS] =
            array::from_fn(|bucket| self.samples.buckets[bucket].swap(0, Relaxed));
        let classes: &Classes = &self.classes;
        self.capacity.store(percentile(&counts, 50).clamp(classes.min(), classes.max()), Relaxed);
        // A buffer that grew by doubling can be nearly twice as large as its contents.
        let most: usize = percentile(&counts, 95).saturating_mul(2);
        // Buffers come only in class sizes, so a maximum below the one that they need keeps none.
        self.max_capacity.store(classes.size(classes.nearest(most)), Relaxed);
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
