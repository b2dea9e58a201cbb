//! A pool of growable buffers.

mod adaptive;
mod append;
mod appender;
mod as_vec;
mod builder;
pub(crate) mod classes;
mod copy;
mod demand;
mod growth;
mod guard;
mod guard_traits;
mod learn;
#[cfg(feature = "tokio")]
mod lend;
pub(crate) mod policy;
mod quirks;
mod recycle;
mod sparse;
mod storage;
pub(crate) mod supply;

use std::fmt;

use bytes::BytesMut;

use super::config::or_panic;
use super::handle::{Handle, common_methods};
use crate::store::{Entry, Search};
pub use appender::Appender;
pub use builder::BufferPoolBuilder;
#[cfg(feature = "tokio")]
pub(crate) use copy::append as try_append;
pub use guard::Buffer;
use policy::{BufferEntry, BufferPolicy, BufferStore};
pub(crate) use recycle::adopt;
pub(crate) use storage::Sizing;

/// A pool of growable [`BytesMut`] buffers. Cloning gives another handle to the same pool.
///
/// It sorts idle buffers by size. [`get`](Self::get) gives a size that suits most recent
/// callers, and a buffer that fills up moves to a larger one. So a rare large message does not make
/// other callers' buffers large, and large buffers that nobody needs any more are freed.
///
/// ```
/// use bpool::BufferPool;
///
/// let pool = BufferPool::new(64);
/// let mut buffer = pool.get();
/// buffer.extend_from_slice(&[0; 1000]);
/// drop(buffer);
///
/// assert_eq!(pool.idle_bytes(), 1024);
/// let again = pool.get();
/// assert!(again.is_empty() && again.capacity() >= 1000);
/// ```
#[derive(Clone)]
pub struct BufferPool {
    pub(crate) handle: Handle<BufferPolicy>,
}

impl BufferPool {
    /// A pool that keeps up to `max_idle` buffers, of any size up to 1 MiB. So it can hold
    /// `max_idle` MiB: the [builder](Self::builder) can set less. Its first buffers have no capacity,
    /// and grow as they are written.
    ///
    /// # Panics
    ///
    /// If `max_idle` is above [`MAX_IDLE`](crate::MAX_IDLE).
    #[must_use]
    #[track_caller]
    pub fn new(max_idle: usize) -> Self {
        or_panic(Self::builder().max_idle(max_idle).build())
    }

    /// A pool that keeps up to `max_idle` buffers of `capacity` bytes. One that has grown is freed
    /// on return.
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
        self.get_by(Search::Get)
    }

    /// An empty buffer with room for `capacity` bytes: an idle one, or else a new one.
    ///
    /// Use it when you know the size, above all before writing through `&mut BytesMut`, where the
    /// pool cannot supply more room. It does not change what [`get`](Self::get) gives.
    ///
    /// Its length is zero, so a call that takes `&mut [u8]`, such as `recv_from`, has no room in
    /// it. See [receiving](Buffer#receiving).
    ///
    /// # Panics
    ///
    /// If `capacity` is above `isize::MAX`.
    #[inline(always)]
    #[must_use]
    pub fn get_with_capacity(&self, capacity: usize) -> Buffer {
        let entry: BufferEntry = supply::get_sized(&self.handle.store, capacity, Search::Get);
        Buffer::new(entry, Sizing::Requested)
    }

    /// An idle buffer of any size, never a new one. It can overlook one that another thread is
    /// moving. It may walk all the parked buffers, to find one that `Bytes` no longer share.
    #[inline(always)]
    #[must_use]
    pub fn try_get(&self) -> Option<Buffer> {
        let store: &BufferStore = &self.handle.store;
        let at_hand: Option<BufferEntry> = Entry::take_quickly(store, store.policy().start());
        Some(Buffer::new(at_hand.or_else(|| supply::find_any(store))?, Sizing::Guessed))
    }

    /// `count` buffers, as from [`get`](Self::get). Each is taken when the iterator reaches it.
    pub fn get_batch(&self, count: usize) -> impl ExactSizeIterator<Item = Buffer> {
        (0..count).map(|_| self.get())
    }

    /// Adopts a plain buffer. It is freed instead if it is still shared, or if its allocation is
    /// smaller than the configured capacity or larger than the maximum.
    pub fn put(&self, buffer: BytesMut) {
        adopt(&self.handle.store, buffer, Sizing::Guessed);
    }

    /// The least capacity of a new buffer. In an [adaptive](BufferPoolBuilder::adaptive) pool it moves.
    #[must_use]
    pub fn capacity(&self) -> usize {
        self.handle.store.policy().capacity()
    }

    /// The largest buffer that is kept. In an [adaptive](BufferPoolBuilder::adaptive) pool it moves.
    #[must_use]
    pub fn max_capacity(&self) -> usize {
        self.handle.store.policy().max_capacity()
    }

    common_methods!(Buffer, bytes);

    /// As `get`, but never overlooks an idle one. May wait briefly.
    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn get_exactly(&self) -> Buffer {
        self.get_by(Search::Exact)
    }

    #[inline(always)]
    fn get_by(&self, search: Search) -> Buffer {
        let store: &BufferStore = &self.handle.store;
        let at_hand: Option<BufferEntry> = Entry::take_quickly(store, store.policy().start());
        let entry: BufferEntry = at_hand.unwrap_or_else(|| supply::find_or_allocate(store, search));
        Buffer::new(entry, Sizing::Guessed)
    }
}

/// The builder's defaults, which are those of `BufferPool::new(256)`.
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
