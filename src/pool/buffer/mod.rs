//! A pool of growable buffers.

mod adaptive;
mod builder;
mod guard;
mod guard_traits;
#[cfg(feature = "codec")]
mod lend;
pub(crate) mod policy;
mod storage;

use std::fmt;

use bytes::BytesMut;

use super::config::or_panic;
use super::handle::{Handle, common_methods};
use crate::store::Entry;
pub use builder::BufferPoolBuilder;
pub use guard::Buffer;
use policy::BufferPolicy;

/// A pool of growable [`BytesMut`] buffers. Cloning gives another handle to the same pool.
///
/// ```
/// use bpool::BufferPool;
///
/// let pool = BufferPool::sized(64, 4096);
/// let mut buffer = pool.get();
/// buffer.extend_from_slice(b"hello");
/// drop(buffer);
///
/// assert_eq!(pool.idle_bytes(), 4096);
/// assert!(pool.get().is_empty());
/// ```
#[derive(Clone)]
pub struct BufferPool {
    handle: Handle<BufferPolicy>,
}

impl BufferPool {
    /// A pool whose buffers start empty, grow as needed, and are kept up to 1 MiB each.
    ///
    /// # Panics
    ///
    /// If `max_idle` is above [`MAX_IDLE`](crate::MAX_IDLE).
    #[must_use]
    #[track_caller]
    pub fn new(max_idle: usize) -> Self {
        or_panic(Self::builder().max_idle(max_idle).build())
    }

    /// A pool whose buffers start at `capacity`, and are freed on return if they have grown.
    ///
    /// # Panics
    ///
    /// If [`BufferPoolBuilder::build`] would refuse these settings.
    #[must_use]
    #[track_caller]
    pub fn sized(max_idle: usize, capacity: usize) -> Self {
        or_panic(
            Self::builder().max_idle(max_idle).capacity(capacity).max_capacity(capacity).build(),
        )
    }

    /// Starts a pool with other settings.
    pub fn builder() -> BufferPoolBuilder {
        BufferPoolBuilder::default()
    }

    /// An empty buffer with at least the configured capacity: an idle one, or else a new one.
    #[inline(always)]
    #[must_use]
    pub fn get(&self) -> Buffer {
        Buffer::new(self.handle.store.first_shelf().take_or(|| self.allocate()))
    }

    /// An idle buffer, never a new one. It can overlook one that another thread is moving.
    #[inline(always)]
    #[must_use]
    pub fn try_get(&self) -> Option<Buffer> {
        self.handle.store.first_shelf().take().map(Buffer::new)
    }

    /// `count` buffers, as from [`get`](Self::get). Each is taken when the iterator reaches it.
    pub fn get_batch(&self, count: usize) -> impl ExactSizeIterator<Item = Buffer> {
        (0..count).map(|_| self.get())
    }

    /// Adopts a plain buffer. It is freed instead if it is still shared, or if its allocation is
    /// smaller than the configured capacity or larger than the maximum.
    pub fn put(&self, buffer: BytesMut) {
        policy::adopt(&self.handle.store, buffer);
    }

    /// The capacity of a new buffer. In an [adaptive](BufferPoolBuilder::adaptive) pool it moves.
    #[must_use]
    pub fn capacity(&self) -> usize {
        self.handle.store.policy().sizing.capacity(0)
    }

    /// The largest buffer that is kept. In an [adaptive](BufferPoolBuilder::adaptive) pool it moves.
    #[must_use]
    pub fn max_capacity(&self) -> usize {
        self.handle.store.policy().sizing.max_capacity()
    }

    common_methods!(Buffer, bytes);

    /// As `get`, but never overlooks an idle one. May wait briefly.
    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn get_exactly(&self) -> Buffer {
        Buffer::new(self.handle.store.first_shelf().take_exactly_or(|| self.allocate()))
    }

    #[inline(never)]
    fn allocate(&self) -> Entry<BufferPolicy> {
        policy::allocate(&self.handle.store, 0)
    }
}

/// The builder's defaults: up to 256 buffers, which start empty and are kept up to 1 MiB each.
impl Default for BufferPool {
    fn default() -> Self {
        or_panic(Self::builder().build())
    }
}

/// Another handle to the same pool, so that what takes a pool can be given `&pool`.
impl From<&BufferPool> for BufferPool {
    fn from(pool: &BufferPool) -> Self {
        pool.clone()
    }
}

impl fmt::Debug for BufferPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.handle
            .debug(f, "BufferPool")
            .field("idle_bytes", &self.idle_bytes())
            .field("capacity", &self.capacity())
            .field("max_capacity", &self.max_capacity())
            .finish_non_exhaustive()
    }
}
