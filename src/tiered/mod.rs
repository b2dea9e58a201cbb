//! Size classes under one byte budget: the buffer policy, with the caller picking the class.

mod builder;

use std::fmt;

use bytes::BytesMut;

use crate::pool::buffer::classes::Classes;
use crate::pool::buffer::policy::{BufferEntry, BufferPolicy};
use crate::pool::buffer::{Sizing, adopt, supply};
use crate::pool::config::{allocatable, or_panic};
use crate::pool::handle::{Handle, common_methods};
use crate::store::{Entry, Event, Search};
use crate::{Buffer, BufferPool, Stats};
pub use builder::TieredPoolBuilder;

/// A pool of growable buffers of many sizes, under one byte budget. Cloning gives another handle
/// to the same pool.
///
/// A request is rounded up to a *size class*. There are two to each doubling: 4 KiB, 6 KiB, 8 KiB,
/// 12 KiB and so on. When the budget is full, buffers that have been lying unused are freed to make
/// room for the sizes in demand.
///
/// ```
/// let pool = bpool::TieredPool::new(256, 1 << 20, 16 << 20);
/// let buffer = pool.get(5000);
/// assert_eq!(buffer.capacity(), 6144);
/// drop(buffer);
///
/// assert!(pool.try_get(6000).is_some());
/// assert!(pool.try_get(100).is_none());
/// ```
#[derive(Clone)]
pub struct TieredPool {
    handle: Handle<BufferPolicy>,
    classes: Classes,
}

impl TieredPool {
    /// A pool with classes from `min_capacity` to `max_capacity`, whose idle buffers together
    /// hold at most `max_idle_bytes`.
    ///
    /// # Panics
    ///
    /// If [`TieredPoolBuilder::build`] would refuse these settings.
    #[must_use]
    #[track_caller]
    pub fn new(min_capacity: usize, max_capacity: usize, max_idle_bytes: usize) -> Self {
        let sizes: TieredPoolBuilder =
            Self::builder().min_capacity(min_capacity).max_capacity(max_capacity);
        or_panic(sizes.max_idle_bytes(max_idle_bytes).build())
    }

    /// Starts a pool with other settings.
    pub fn builder() -> TieredPoolBuilder {
        TieredPoolBuilder::default()
    }

    /// An empty buffer for `size` bytes: an idle one, or else a new one. Its capacity is between
    /// `size` and twice that, or is `min_capacity` if that is more. A buffer above `max_capacity`
    /// is freed on return.
    ///
    /// # Panics
    ///
    /// If `size` is above 10<sup>12</sup> or `isize::MAX`.
    #[inline(always)]
    #[must_use]
    #[track_caller]
    pub fn get(&self, size: usize) -> Buffer {
        self.get_by(size, Search::Get)
    }

    /// An idle buffer for `size`, never a new one. It can overlook one that another thread is
    /// moving. It may walk all the parked buffers, to find one that `Bytes` no longer share.
    #[inline]
    #[must_use]
    pub fn try_get(&self, size: usize) -> Option<Buffer> {
        let class: usize = self.classes.serving(size)?;
        let entry: BufferEntry = Entry::get(&self.handle.store, class, Search::Thorough)?;
        Some(Buffer::new(entry, Sizing::Requested))
    }

    /// `count` buffers, as from [`get`](Self::get). Each is taken when the iterator reaches it.
    pub fn get_batch(&self, count: usize, size: usize) -> impl ExactSizeIterator<Item = Buffer> {
        (0..count).map(move |_| self.get(size))
    }

    /// Adopts a plain buffer into the class that it fits. It is freed instead if it fits none, or
    /// is still shared.
    pub fn put(&self, buffer: BytesMut) {
        adopt(&self.handle.store, buffer, Sizing::Requested);
    }

    /// The capacity of the smallest class.
    #[must_use]
    pub fn min_capacity(&self) -> usize {
        self.classes.min()
    }

    /// The capacity of the largest class.
    #[must_use]
    pub fn max_capacity(&self) -> usize {
        self.classes.max()
    }

    /// Each class's capacity and counters, smallest first. Requests above the maximum are counted
    /// with the largest class, and a buffer that grew with the class that it was taken from.
    pub fn class_stats(&self) -> impl ExactSizeIterator<Item = (usize, Stats)> {
        self.handle.store.classes().map(|class| {
            (self.classes.size(class), Stats::new(&self.handle.store.totals(class..class + 1)))
        })
    }

    common_methods!(Buffer, bytes);

    /// As `get`, but never overlooks an idle one. May wait briefly.
    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn get_exactly(&self, size: usize) -> Buffer {
        self.get_by(size, Search::Exact)
    }

    /// The capacity of a new buffer for `size`.
    #[cfg(feature = "limit")]
    pub(crate) fn capacity_for(&self, size: usize) -> usize {
        self.classes.serving(size).map_or(size, |class| self.classes.size(class))
    }

    #[inline(always)]
    #[track_caller]
    fn get_by(&self, size: usize, search: Search) -> Buffer {
        if size > self.classes.max() {
            return self.allocate(size);
        }
        Buffer::new(supply::get_sized(&self.handle.store, size, search), Sizing::Requested)
    }

    /// A new buffer for `size`.
    #[cold]
    #[track_caller]
    pub(crate) fn allocate(&self, size: usize) -> Buffer {
        or_panic(allocatable("size", size));
        let entry: BufferEntry = match self.classes.serving(size) {
            Some(class) => supply::allocate(&self.handle.store, class, Event::Miss),
            None => supply::allocate_oversize(&self.handle.store, size, Event::Miss),
        };
        Buffer::new(entry, Sizing::Requested)
    }
}

/// The same pool, under a handle that picks the size itself. This is how a `TieredPool` is given to
/// whatever takes a [`BufferPool`].
impl From<TieredPool> for BufferPool {
    fn from(pool: TieredPool) -> Self {
        Self { handle: pool.handle }
    }
}

/// As for a [`TieredPool`] by value.
impl From<&TieredPool> for BufferPool {
    fn from(pool: &TieredPool) -> Self {
        pool.clone().into()
    }
}

/// The builder's defaults: classes from 256 bytes to 1 MiB, under a budget of 32 MiB.
impl Default for TieredPool {
    fn default() -> Self {
        or_panic(Self::builder().build())
    }
}

impl fmt::Debug for TieredPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.handle
            .debug(f, "TieredPool")
            .field("idle_bytes", &self.idle_bytes())
            .field("max_idle_bytes", &self.handle.store.limit().bytes())
            .field("min_capacity", &self.min_capacity())
            .field("max_capacity", &self.max_capacity())
            .finish_non_exhaustive()
    }
}
