//! Keeps what a pool's connections hold, beyond what they would hold with no pool, within its
//! bounds.
//!
//! There are two ways to exceed them. A connection can hold a longer buffer than tokio would, so
//! such a buffer is *charged*, and counts as if it were still idle. And frames can keep a buffer alive
//! after the pool has had to let it go, so the pool is then *crowded*, and for a while makes no new
//! buffers for connections.

use super::classes::Classes;
use super::policy::{BufferEntry, BufferStore};
use crate::store::{Entry, Event, Search, Totals, Usage};
use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::AtomicUsize;

/// The size of tokio's own buffers. Any connection may hold this much.
pub(crate) const USUAL_SIZE: usize = 8 * 1024;

/// Crowding lasts one miss for each so many bytes that were let go. Should frames be kept for good,
/// that spreads the waste of finding out again thinly over them.
const BYTES_PER_MISS: usize = 2;
const MOST_MISSES: usize = 1 << 16;
/// How often a crowded pool looks whether its frames have gone.
const MISSES_PER_LOOK: usize = 64;

/// Neither count guards other memory, so no ordering is needed.
pub(super) struct Connections {
    /// The class of exactly [`USUAL_SIZE`], if there is one.
    usual_class: Option<usize>,
    charged: AtomicUsize,
    /// How many more misses to refuse. A race that loses a step does no harm.
    crowded_for: AtomicUsize,
}

impl Connections {
    pub(super) fn new(classes: &Classes) -> Self {
        let usual_class: Option<usize> =
            classes.serving(USUAL_SIZE).filter(|&class| classes.size(class) == USUAL_SIZE);
        Self { usual_class, charged: AtomicUsize::new(0), crowded_for: AtomicUsize::new(0) }
    }

    #[inline]
    pub(super) fn usual_class(&self) -> Option<usize> {
        self.usual_class
    }

    /// Charges for a buffer of `size` bytes, and gives the amount. A pool grants as many charges,
    /// and as many bytes, as it may keep idle.
    pub(super) fn charge(&self, store: &BufferStore, size: usize) -> Option<usize> {
        let total: usize = byte_limit(store);
        // With a least amount, one sum enforces both bounds.
        let amount: usize = size.max(total.checked_div(store.limit().count())?);
        let add = |charged: usize| charged.checked_add(amount).filter(|&sum| sum <= total);
        self.charged.fetch_update(Relaxed, Relaxed, add).ok().map(|_| amount)
    }

    pub(super) fn refund(&self, amount: usize) {
        self.charged.fetch_sub(amount, Relaxed);
    }

    /// Notes a connection's buffer that was let go while frames still shared it.
    pub(super) fn let_go(&self, size: usize) {
        self.crowd(size / BYTES_PER_MISS);
    }

    /// Whether a connection that found no idle buffer may have a new one.
    pub(super) fn may_allocate(&self, store: &BufferStore, is_charged: bool) -> bool {
        !store.is_closed() && !self.is_crowded(store) && (!is_charged || self.make_room(store))
    }

    fn crowd(&self, misses: usize) {
        self.crowded_for.store(MOST_MISSES.min(self.crowded_for.load(Relaxed) + misses), Relaxed);
    }

    fn is_crowded(&self, store: &BufferStore) -> bool {
        let Some(left) = self.crowded_for.load(Relaxed).checked_sub(1) else { return false };
        let is_over: bool = left % MISSES_PER_LOOK == 0 && have_frames_gone(store);
        self.crowded_for.store(if is_over { 0 } else { left }, Relaxed);
        !is_over
    }

    /// Frees long idle buffers until what is idle and what is charged fit the bounds together.
    fn make_room(&self, store: &BufferStore) -> bool {
        let room: usize = byte_limit(store).saturating_sub(self.charged.load(Relaxed));
        let first_long: usize = store.policy().classes().nearest(USUAL_SIZE) + 1;
        while store.idle(store.classes()).bytes() > room {
            let take = |class: usize| Entry::take(store, class, Search::Internal);
            let idle: Option<BufferEntry> = (first_long..store.classes().end).rev().find_map(take);
            let Some(idle) = idle else {
                // So that the next to ask are refused without this search.
                self.crowd(MISSES_PER_LOOK);
                return false;
            };
            store.record(idle.class(), Event::Adopted);
            idle.discard(Event::Released);
        }
        true
    }
}

/// Whether most of what is idle has no readers. A pool that wipes parks nothing, so it cannot tell.
fn have_frames_gone(store: &BufferStore) -> bool {
    for class in store.classes().filter(|&class| store.idle(class..class + 1).count() > 0) {
        store.reclaim(class);
    }
    let totals: Totals = store.totals(store.classes());
    2 * totals.parked < totals.idle.count() && !store.policy().wipes()
}

fn byte_limit(store: &BufferStore) -> usize {
    let limit: Usage = store.limit();
    limit.bytes().min(limit.count().saturating_mul(store.policy().classes().max()))
}
