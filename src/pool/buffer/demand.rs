//! The class that `get` starts at, which follows what recent callers needed.
//!
//! Too small a start is cheap for a caller who writes through the guard, whose growth comes from
//! the pool. So the start rises for such callers only when three in four need it. A caller who
//! writes through `&mut BytesMut` allocates to grow, so for those one in three is enough.

use crate::store::{Policy, Store};
use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::AtomicUsize;

/// A buffer of this size wastes so little that anyone may be given one.
pub(super) const SMALL: usize = 4 << 10;

/// Samples come about once for so many bytes of buffer, and at least once in so many returns.
const BYTES_PER_SAMPLE: usize = 256 << 10;
const LONGEST_INTERVAL: usize = 64;

/// The score at which the start rises.
const RISE_AT: usize = 8;
/// The confidence in a start that is new, and the most that there can be.
const NEW: usize = 8;
const SURE: usize = 64;
/// What a sample that wasted its buffer costs, where one that used it earns two.
const STRICT: usize = 6;
const LENIENT: usize = 1;

/// All of it is advice, so a race that loses an update does no harm.
pub(super) struct Demand {
    /// Rises with samples that needed more than the start.
    sampled_score: AtomicUsize,
    /// Rises with buffers that allocated to grow.
    outgrown_score: AtomicUsize,
    /// Falls with samples that needed under half of the start, which falls too when this runs out.
    confidence: AtomicUsize,
    /// `LENIENT` if a lower start would make callers allocate, and otherwise `STRICT`.
    penalty: AtomicUsize,
}

impl Demand {
    pub(super) fn new() -> Self {
        // With no history, the first caller stands for all.
        Self {
            sampled_score: AtomicUsize::new(RISE_AT - 1),
            outgrown_score: AtomicUsize::new(RISE_AT - 1),
            confidence: AtomicUsize::new(NEW),
            penalty: AtomicUsize::new(STRICT),
        }
    }

    /// The returns between two samples. Few if the start is large, so that a mistake is brief.
    #[inline]
    pub(super) fn interval(&self, store: &Store<impl Policy>) -> u32 {
        (BYTES_PER_SAMPLE >> store.size_of(store.start()).max(1).ilog2().min(31))
            .clamp(1, LONGEST_INTERVAL) as u32
    }

    /// Notes a sample of one caller, who needed a buffer of class `need`.
    pub(super) fn sample(&self, store: &Store<impl Policy>, need: usize) {
        let start: usize = store.start();
        if need > start {
            if adjust(&self.sampled_score, 1, 0, RISE_AT) == RISE_AT {
                self.move_to(store, need, NEW, STRICT);
            }
        } else {
            adjust(&self.sampled_score, 0, 3, RISE_AT);
        }
        let (size, penalty): (usize, usize) = (store.size_of(start), self.penalty.load(Relaxed));
        if store.size_of(need) >= size / 2 {
            // Any use at all justifies a small start that saves allocations.
            adjust(
                &self.confidence,
                if size <= SMALL && penalty == LENIENT { SURE } else { 2 },
                0,
                SURE,
            );
        } else if adjust(&self.confidence, 0, penalty, SURE) == 0 {
            self.move_to(store, need, NEW, penalty);
        }
    }

    /// Notes a buffer that allocated to reach class `need`, after `others` returns that did not.
    /// Says whether `get` has a use for a buffer of that class.
    pub(super) fn outgrown(&self, store: &Store<impl Policy>, need: usize, others: u64) -> bool {
        let (start, size): (usize, usize) = (store.start(), store.size_of(need));
        if need <= start {
            self.penalty.store(LENIENT, Relaxed);
            return true;
        }
        let is_cheap: bool = size <= SMALL.max(store.size_of(start).saturating_mul(2));
        adjust(&self.outgrown_score, 0, others.min(RISE_AT as u64) as usize, RISE_AT);
        let rises: bool = is_cheap || adjust(&self.outgrown_score, 2, 0, RISE_AT) == RISE_AT;
        if rises {
            self.move_to(store, need, if size <= SMALL { SURE } else { NEW }, LENIENT);
        }
        rises
    }

    /// Moves the start off a first class whose buffers are empty, and so are of no use to anyone.
    pub(super) fn leave_empty_class(&self, store: &Store<impl Policy>, class: usize) {
        if store.start() == 0 {
            store.set_start(class);
        }
    }

    /// Lowers the start to `class` at once.
    pub(super) fn cap(&self, store: &Store<impl Policy>, class: usize) {
        if store.start() > class {
            self.move_to(store, class, NEW, self.penalty.load(Relaxed));
        }
    }

    fn move_to(&self, store: &Store<impl Policy>, class: usize, confidence: usize, penalty: usize) {
        store.set_start(class);
        self.sampled_score.store(0, Relaxed);
        self.outgrown_score.store(0, Relaxed);
        self.confidence.store(confidence, Relaxed);
        self.penalty.store(penalty, Relaxed);
    }
}

/// Writes only if the score changes, so that under a steady load every core keeps the cache line.
fn adjust(score: &AtomicUsize, up: usize, down: usize, most: usize) -> usize {
    let before: usize = score.load(Relaxed);
    let after: usize = (before + up).saturating_sub(down).min(most);
    if after != before {
        score.store(after, Relaxed);
    }
    after
}
