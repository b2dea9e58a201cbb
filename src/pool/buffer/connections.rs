//! Keeps what a pool's connections hold, beyond what they would hold with no pool, within its
//! bounds.
//!
//! There are two ways to exceed them. A connection can hold a long buffer, so that takes a
//! [`Charge`]. And a frame can keep a buffer alive after the pool has had to let it go, so the pool
//! is then *crowded* for a while, during which connections give frames no more than they fill.

use super::BufferPool;
use super::policy::BufferStore;
use crate::store::Usage;
use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::AtomicUsize;

/// Crowding lasts one question for each so many bytes that were let go. Should frames be kept for
/// good, that spreads the waste of finding out again thinly over them.
const BYTES_PER_QUESTION: usize = 4;
const MOST_QUESTIONS: usize = 1 << 15;
/// How often a question also looks for parked buffers that have come back.
const QUESTIONS_PER_LOOK: usize = 16;

/// Neither count guards other memory, so no ordering is needed.
#[derive(Default)]
pub(super) struct Connections {
    charged: AtomicUsize,
    /// How many more times to say that the pool is crowded. A race that loses a step does no harm.
    crowded_for: AtomicUsize,
}

impl Connections {
    /// Notes a connection's buffer that was let go while frames still shared it.
    pub(super) fn let_go(&self, size: usize) {
        self.crowded_for.fetch_max(MOST_QUESTIONS.min(size / BYTES_PER_QUESTION), Relaxed);
    }

    #[inline]
    pub(super) fn is_crowded(&self, store: &BufferStore) -> bool {
        let left: usize = self.crowded_for.load(Relaxed);
        left > 0 && self.stays_crowded(store, left)
    }

    #[cold]
    fn stays_crowded(&self, store: &BufferStore, left: usize) -> bool {
        let has_come_back =
            |class: usize| store.idle(class..class + 1).count() > 0 && store.reclaim(class);
        let is_over: bool = left % QUESTIONS_PER_LOOK == 1 && store.classes().any(has_come_back);
        self.crowded_for.store(if is_over { 0 } else { left - 1 }, Relaxed);
        !is_over
    }
}

/// The right to hold one long buffer. A pool grants as many, and as many bytes, as it may keep idle.
#[derive(Default)]
pub(crate) struct Charge(Option<Granted>);

struct Granted {
    store: BufferStore,
    cost: usize,
}

impl Charge {
    /// Makes this a charge for `size` bytes. If the pool refuses, it stays as it was.
    pub(crate) fn set(&mut self, pool: &BufferPool, size: usize) -> bool {
        let store: &BufferStore = &pool.handle.store;
        let limit: Usage = store.limit();
        if limit.count() == 0 || store.is_closed() {
            return false;
        }
        let total: usize = limit.bytes().min(limit.count().saturating_mul(pool.largest_class()));
        // With a least cost, one sum enforces both bounds.
        let cost: usize = size.max(total / limit.count());
        let before: usize = self.0.as_ref().map_or(0, |granted| granted.cost);
        let replace = |all: usize| (all - before).checked_add(cost).filter(|&all| all <= total);
        let charged: &AtomicUsize = &store.policy().connections().charged;
        if cost != before && charged.fetch_update(Relaxed, Relaxed, replace).is_err() {
            return false;
        }
        self.0.get_or_insert_with(|| Granted { store: store.clone(), cost }).cost = cost;
        true
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.0 = None;
    }
}

impl Drop for Granted {
    fn drop(&mut self) {
        self.store.policy().connections().charged.fetch_sub(self.cost, Relaxed);
    }
}
