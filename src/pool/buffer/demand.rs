//! The class that `get` starts at, which follows what recent callers needed.
//!
//! Too small a start is cheap for a caller whose growth comes from the pool, so for such callers
//! the start rises only when three in four need it. Growth inside bytes allocates, and so does
//! growth in a pool with no room to keep a buffer of each size. For that, the start rises
//!
//! - to any size, if one caller in three needs it,
//! - to an [`affordable`] size, if one in 32 does,
//! - and to a [`MODEST`] one, which saves the first doublings, if one in [`RARE`] needs more.

use crate::store::{Policy, Store};
use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::AtomicUsize;

/// A buffer of this size wastes so little that anyone may be given one.
pub(super) const SMALL: usize = 4 << 10;
/// The most that a rare large message makes other callers' buffers.
const MODEST: usize = 8 << 10;
const RARE: u64 = 256;
/// What a pool may waste on buffers that are larger than their users need, to save allocations.
const ALLOWANCE: usize = 2 << 20;

/// Samples come about once for so many bytes of buffer, and at least once in so many returns.
const BYTES_PER_SAMPLE: usize = 256 << 10;
const LONGEST_INTERVAL: usize = 64;
/// The same once samples have long agreed with the start.
const SETTLED_INTERVAL: usize = 256;

/// The score at which the start rises.
const RISE_AT: usize = 8;
/// The same for buffers that allocated to grow. Each earns a quarter of it, and each that did not
/// costs an eighth, or one point if the size is affordable.
const OUTGROWN_AT: usize = 128;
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
            outgrown_score: AtomicUsize::new(OUTGROWN_AT - 1),
            confidence: AtomicUsize::new(NEW),
            penalty: AtomicUsize::new(STRICT),
        }
    }

    /// The returns between two samples. Few if the start is large, so that a mistake is brief.
    #[inline]
    pub(super) fn interval(&self, store: &Store<impl Policy>) -> u32 {
        let is_settled: bool =
            self.confidence.load(Relaxed) == SURE && self.sampled_score.load(Relaxed) == 0;
        let longest: usize = if is_settled { SETTLED_INTERVAL } else { LONGEST_INTERVAL };
        (BYTES_PER_SAMPLE >> store.size_of(store.start()).max(1).ilog2().min(31)).clamp(1, longest)
            as u32
    }

    /// Notes a sample of one caller, who needed a buffer of class `need`.
    pub(super) fn sample(&self, store: &Store<impl Policy>, need: usize) {
        let start: usize = store.start();
        if need > start {
            if adjust(&self.sampled_score, 1, 0, RISE_AT) == RISE_AT && !is_wasted(store, need) {
                self.move_to(store, need, NEW, STRICT);
            }
        } else {
            adjust(&self.sampled_score, 0, 3, RISE_AT);
        }
        let (size, penalty): (usize, usize) = (store.size_of(start), self.penalty.load(Relaxed));
        if store.size_of(need) >= size / 2 {
            // Any use at all justifies an affordable start that saves allocations.
            let is_justified: bool = penalty == LENIENT && size <= SMALL.max(affordable(store));
            adjust(&self.confidence, if is_justified { SURE } else { 2 }, 0, SURE);
        } else if adjust(&self.confidence, 0, penalty, SURE) == 0 || is_wasted(store, start) {
            self.move_to(store, need, NEW, penalty);
        }
    }

    /// Notes a buffer that allocated to reach class `need`, perhaps `in_steps` that each allocated.
    /// Says whether `get` has a use for a buffer of that class.
    pub(super) fn outgrown(&self, store: &Store<impl Policy>, need: usize, in_steps: bool) -> bool {
        let (start, size): (usize, usize) = (store.start(), store.size_of(need));
        let others: u64 = store.kept_since_asked(0..start + 1).min(RARE);
        if need <= start {
            adjust(&self.confidence, 2, 0, SURE);
            self.penalty.store(LENIENT, Relaxed);
            return true;
        }
        let cost: usize = if size <= affordable(store) { 1 } else { OUTGROWN_AT / 8 };
        adjust(&self.outgrown_score, 0, cost * others as usize, OUTGROWN_AT);
        // Sizes scatter, so a start that is well used may double at once.
        let is_well_used: bool = self.confidence.load(Relaxed) > SURE / 2;
        let is_due: bool = size <= SMALL
            || (is_well_used && size / 2 <= store.size_of(start))
            || adjust(&self.outgrown_score, OUTGROWN_AT / 4, 0, OUTGROWN_AT) == OUTGROWN_AT;
        if is_due && !is_wasted(store, need) {
            self.move_to(store, need, if size <= SMALL { SURE } else { NEW }, LENIENT);
        } else if in_steps && others < RARE && modest(store) >= start {
            store.set_start(modest(store).min(need));
            self.confidence.store(SURE, Relaxed);
            self.penalty.store(LENIENT, Relaxed);
        }
        need <= store.start()
    }

    /// The class below which a buffer is better replaced than handed out, as it may have to grow.
    pub(super) fn floor(&self, store: &Store<impl Policy>) -> usize {
        if self.penalty.load(Relaxed) == LENIENT { modest(store).min(store.start()) } else { 0 }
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

/// The size that all the pool's buffers could have, within the allowance and the bounds.
pub(super) fn affordable(store: &Store<impl Policy>) -> usize {
    ALLOWANCE.min(store.limit().bytes() / 2) / store.population().max(1)
}

fn modest(store: &Store<impl Policy>) -> usize {
    store.classes_up_to(MODEST.min(affordable(store))).end.saturating_sub(1)
}

/// Whether starting at `class` would give large buffers to small payloads that are kept, which
/// have used up the allowance already.
fn is_wasted(store: &Store<impl Policy>, class: usize) -> bool {
    store.size_of(class) > MODEST
        && store.parks_in_vain(store.classes_up_to(MODEST).end..store.classes().end, ALLOWANCE)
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
