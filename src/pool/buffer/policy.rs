//! A buffer pool's settings and what it has learnt, and its answers to the store's questions.

use super::adaptive::Adaptive;
use super::classes::Classes;
use super::demand::Demand;
use super::quirks;
use super::storage::Storage;
use crate::store::{Bounds, Entry, Event, Policy, Store, Unparked};
use crate::sync::Arc;
use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::{AtomicU64, AtomicUsize};

/// The heap that an idle buffer takes beside its bytes: its node, and the header that bytes adds
/// when it is first split.
pub(crate) const OVERHEAD_BYTES: usize = Store::<BufferPolicy>::NODE_BYTES + 5 * size_of::<usize>();

/// A payload is sparse if it fills at most a quarter of its buffer, and wastes more than this.
const TOLERATED_WASTE: usize = 512;
/// When sparse payloads have filled the pool, one is still parked for each that many bytes of its
/// buffer that are copied. That is the waste for each payload, should they all be kept for good.
const WASTE_PER_COPY: usize = 64;

pub(crate) type BufferStore = Arc<Store<BufferPolicy>>;
pub(crate) type BufferEntry = Entry<BufferPolicy>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Plain,
    Adaptive,
    Tiered,
}

pub(crate) struct BufferPolicy {
    demand: Demand,
    classes: Classes,
    kind: Kind,
    wipe: bool,
    adaptive: Option<Box<Adaptive>>,
    /// A bit for each class that a user has asked for by size, and whose buffers must not decay.
    pinned: [AtomicU64; 2],
    /// How many more sparse payloads to copy out, before one is parked again.
    copies_due: AtomicUsize,
}

impl BufferPolicy {
    pub(crate) fn store(classes: Classes, kind: Kind, wipe: bool, bounds: Bounds) -> BufferStore {
        quirks::probe();
        let adaptive = || Box::new(Adaptive::new(classes.min(), classes.max()));
        let policy = Self {
            demand: Demand::new(),
            classes,
            kind,
            wipe,
            adaptive: (kind == Kind::Adaptive).then(adaptive),
            pinned: [AtomicU64::new(1), AtomicU64::new(0)],
            copies_due: AtomicUsize::new(0),
        };
        let sizes: Vec<usize> = (0..=classes.last()).map(|class| classes.size(class)).collect();
        Store::new(policy, &sizes, bounds, sizes.len() > 1)
    }

    #[inline]
    pub(crate) fn classes(&self) -> &Classes {
        &self.classes
    }

    #[inline]
    pub(super) fn kind(&self) -> Kind {
        self.kind
    }

    #[inline]
    pub(super) fn demand(&self) -> &Demand {
        &self.demand
    }

    pub(super) fn adaptive(&self) -> Option<&Adaptive> {
        self.adaptive.as_deref()
    }

    #[inline]
    pub(super) fn wipes(&self) -> bool {
        self.wipe
    }

    pub(super) fn capacity(&self) -> usize {
        self.adaptive().map_or(self.classes.min(), Adaptive::capacity)
    }

    #[inline]
    pub(super) fn max_capacity(&self) -> usize {
        self.adaptive().map_or(self.classes.max(), Adaptive::max_capacity)
    }

    /// The most that `storage` may grow to and still be kept.
    #[inline]
    pub(super) fn limit_for(&self, storage: &Storage) -> usize {
        if storage.is_requested() { self.classes.max() } else { self.max_capacity() }
    }

    pub(crate) fn pin(&self, class: usize) {
        if !self.is_pinned(class) {
            self.pinned[class / 64].fetch_or(1 << (class % 64), Relaxed);
        }
    }

    fn is_pinned(&self, class: usize) -> bool {
        self.pinned[class / 64].load(Relaxed) & 1 << (class % 64) != 0
    }

    /// The class that keeps `storage`, whose allocation has `size` bytes.
    #[inline]
    pub(super) fn class_for(&self, storage: &Storage, size: usize) -> Result<usize, Event> {
        if self.is_oversize(storage, size) {
            return Err(Event::Oversize);
        }
        let class: usize = self.classes.holding(size);
        // A tiered pool's first class serves the smallest requests, which get only the minimum.
        let is_unfit: bool = size < self.classes.min()
            || (self.kind == Kind::Tiered && class == 0 && size > self.classes.min());
        if is_unfit { Err(Event::Unfit) } else { Ok(class) }
    }
}

impl Policy for BufferPolicy {
    type Item = Storage;

    #[inline]
    fn is_settled(&self, storage: &Storage) -> bool {
        !self.wipe && storage.is_tracked()
    }

    #[inline]
    fn unpark(storage: &mut Storage, size: usize) -> Unparked {
        storage.unpark(size)
    }

    #[inline]
    fn is_oversize(&self, storage: &Storage, size: usize) -> bool {
        size > self.limit_for(storage)
    }

    fn shared_part(rest: &Storage, size: usize) -> usize {
        rest.used(size)
    }

    fn enlarge(storage: &mut Storage, size: usize) {
        storage.in_place().clear();
        storage.borrow().reserve(size);
    }

    fn is_speculative(&self, class: usize) -> bool {
        !self.is_pinned(class)
    }

    /// The view's waste is now outside the bounds, so make the next views waste less.
    fn refused_shared(store: &Store<Self>, rest: &Storage, size: usize) {
        let policy: &Self = store.policy();
        let used: usize = Self::shared_part(rest, size);
        if is_sparse(used, size) {
            policy.copies_due.store(size / WASTE_PER_COPY, Relaxed);
            if !rest.is_requested() {
                policy.demand.cap(store, policy.classes.nearest(used));
            }
        }
    }
}

#[inline]
pub(super) fn is_sparse(used: usize, size: usize) -> bool {
    used <= size / 4 && size - used > TOLERATED_WASTE
}

/// Whether a sparse payload that is about to be kept should be copied out of `entry`, because the
/// pool is full of views and none is ending.
pub(super) fn is_copy_due(entry: &BufferEntry) -> bool {
    let policy: &BufferPolicy = entry.policy();
    let is_due: bool =
        policy.copies_due.fetch_update(Relaxed, Relaxed, |due| due.checked_sub(1)).is_ok();
    is_due && !policy.wipe && !entry.store().reclaim(entry.class())
}
