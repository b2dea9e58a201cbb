//! A buffer pool's settings, and what it has learnt.

use super::adaptive::Adaptive;
use super::classes::Classes;
use super::demand::Demand;
use super::quirks;
use super::storage::{Sizing, Storage};
use crate::store::{Bounds, Entry, Event, Policy, Store};
use crate::sync::Arc;

/// The heap that an idle buffer takes beside its bytes: its node, and the header that bytes adds
/// when it is first split.
pub(crate) const OVERHEAD_BYTES: usize = Store::<BufferPolicy>::NODE_BYTES + 5 * size_of::<usize>();

pub(crate) type BufferStore = Arc<Store<BufferPolicy>>;
pub(crate) type BufferEntry = Entry<BufferPolicy>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Plain,
    Adaptive,
    Tiered,
}

pub(crate) struct BufferPolicy {
    classes: Classes,
    wipe: bool,
    pub(super) kind: Kind,
    pub(super) demand: Demand,
    pub(super) adaptive: Option<Box<Adaptive>>,
}

impl BufferPolicy {
    pub(crate) fn store(classes: Classes, kind: Kind, wipe: bool, bounds: Bounds) -> BufferStore {
        quirks::probe();
        let adaptive: Option<Box<Adaptive>> =
            (kind == Kind::Adaptive).then(|| Box::new(Adaptive::new(classes)));
        let policy = Self { classes, wipe, kind, demand: Demand::default(), adaptive };
        Store::new(policy, classes.last() + 1, classes.min(), bounds)
    }

    #[inline]
    pub(crate) fn classes(&self) -> &Classes {
        &self.classes
    }

    /// The class that `get` tries first.
    #[inline]
    pub(super) fn start(&self) -> usize {
        self.demand.start()
    }

    #[inline]
    pub(super) fn wipes(&self) -> bool {
        cfg!(feature = "zeroize") && self.wipe
    }

    pub(super) fn capacity(&self) -> usize {
        self.adaptive.as_deref().map_or(self.classes.min(), Adaptive::capacity)
    }

    #[inline]
    pub(super) fn max_capacity(&self) -> usize {
        self.adaptive.as_deref().map_or(self.classes.max(), Adaptive::max_capacity)
    }

    /// The most that `storage` may grow to and still be kept.
    #[inline]
    pub(super) fn limit_for(&self, storage: &Storage) -> usize {
        if storage.sizing() == Sizing::Requested { self.classes.max() } else { self.max_capacity() }
    }

    /// The class that keeps `storage`, whose allocation has `size` bytes.
    #[inline]
    pub(super) fn class_for(&self, storage: &Storage, size: usize) -> Result<usize, Event> {
        if size > self.limit_for(storage) {
            return Err(Event::Oversize);
        }
        let class: usize = self.classes.holding(size);
        // A `TieredPool` promises exactly `min_capacity` for the smallest requests, so its first
        // class cannot keep anything larger.
        let is_unfit: bool = size < self.classes.min()
            || (self.kind == Kind::Tiered && class == 0 && size > self.classes.min());
        if is_unfit { Err(Event::Unfit) } else { Ok(class) }
    }
}

impl Policy for BufferPolicy {
    type Item = Storage;

    const PARKS: bool = true;
    const IS_SAMPLED: bool = true;

    #[inline]
    fn unpark(storage: &mut Storage, size: usize) -> bool {
        storage.unpark(size)
    }
}
