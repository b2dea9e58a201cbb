//! A pool of fixed-width byte slices.

#[allow(unsafe_code)]
mod block;
mod builder;
mod guard;
mod policy;

use std::cmp::Ordering;
use std::fmt;

use super::config::or_panic;
use super::handle::{Handle, common_methods};
use crate::store::{Entry, Event, Return, Search, Store};
use crate::sync::Arc;
use block::Block;
pub use builder::SlicePoolBuilder;
pub use guard::Slice;
use policy::SlicePolicy;

/// A pool of byte slices of one width, for datagrams and disk blocks. Cloning gives another
/// handle to the same pool.
///
/// ```
/// let pool = bpool::SlicePool::new(64, 1500);
/// let mut packet = pool.get();
/// packet.fill(7);
/// packet.truncate(2);
/// drop(packet);
///
/// assert_eq!(*pool.get(), [0; 1500]);
/// ```
#[derive(Clone)]
pub struct SlicePool {
    handle: Handle<SlicePolicy>,
}

impl SlicePool {
    /// A pool of slices that are `width` bytes long.
    ///
    /// # Panics
    ///
    /// If [`SlicePoolBuilder::build`] would refuse these settings.
    #[must_use]
    #[track_caller]
    pub fn new(max_idle: usize, width: usize) -> Self {
        or_panic(Self::builder().max_idle(max_idle).width(width).build())
    }

    /// Starts a pool with other settings.
    pub fn builder() -> SlicePoolBuilder {
        SlicePoolBuilder::default()
    }

    /// A slice of full width, all zeros, header included: an idle one, or else a new one.
    #[inline(always)]
    #[must_use]
    pub fn get(&self) -> Slice {
        self.find(Search::Get).map_or_else(|| self.allocate(), zeroed)
    }

    /// As [`get`](Self::get), but not zeroed: it may hold an earlier user's bytes.
    #[inline(always)]
    #[must_use]
    pub fn get_dirty(&self) -> Slice {
        self.find(Search::Get).unwrap_or_else(|| self.allocate())
    }

    /// An idle slice, zeroed, never a new one. It can overlook one that another thread is moving.
    #[inline(always)]
    #[must_use]
    pub fn try_get(&self) -> Option<Slice> {
        self.find(Search::Thorough).map(zeroed)
    }

    /// `count` slices, as from [`get`](Self::get). Each is taken when the iterator reaches it.
    pub fn get_batch(&self, count: usize) -> impl ExactSizeIterator<Item = Slice> {
        (0..count).map(|_| self.get())
    }

    /// Adopts a plain buffer of any length. It is freed instead unless its capacity is exactly the
    /// padded header plus the width, and it starts at the pool's alignment.
    pub fn put(&self, buffer: impl Into<Vec<u8>>) {
        let mut bytes: Vec<u8> = buffer.into();
        let policy: &SlicePolicy = self.handle.store.policy();
        if policy.wipe {
            bytes.resize(bytes.capacity(), 0);
            policy.wipe_if_asked(&mut bytes);
        }
        let refusal: Event = match bytes.capacity().cmp(&policy.layout.size()) {
            Ordering::Equal if bytes.as_ptr().addr() % policy.layout.align() == 0 => {
                bytes.resize(bytes.capacity(), 0);
                let frame = || policy.frame(Block::from(bytes.into_boxed_slice()));
                let entry = Entry::new(&self.handle.store, 0, Event::Adopted, frame);
                return entry.give_back(Return::Ordinary);
            }
            Ordering::Greater => Event::Oversize,
            Ordering::Equal | Ordering::Less => Event::Unfit,
        };
        self.handle.store.record(0, Event::Adopted);
        self.handle.store.record(0, refusal);
    }

    /// The length of a slice's payload when it is handed out.
    #[must_use]
    pub fn width(&self) -> usize {
        let policy: &SlicePolicy = self.handle.store.policy();
        policy.layout.size() - policy.payload_start
    }

    common_methods!(Slice, bytes);

    /// As `get`, but never overlooks an idle one. May wait briefly.
    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn get_exactly(&self) -> Slice {
        self.find(Search::Exact).map_or_else(|| self.allocate(), zeroed)
    }

    #[inline(always)]
    fn find(&self, search: Search) -> Option<Slice> {
        Entry::get(&self.handle.store, 0, search).map(Slice::new)
    }

    #[cold]
    #[inline(never)]
    fn allocate(&self) -> Slice {
        Slice::new(allocate(&self.handle.store, Event::Miss))
    }
}

fn allocate(store: &Arc<Store<SlicePolicy>>, arrival: Event) -> Entry<SlicePolicy> {
    Entry::new(store, 0, arrival, || store.policy().fresh())
}

#[inline]
fn zeroed(mut slice: Slice) -> Slice {
    slice.with_header_mut().fill(0);
    slice
}

impl fmt::Debug for SlicePool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.handle
            .debug(f, "SlicePool")
            .field("idle_bytes", &self.idle_bytes())
            .field("width", &self.width())
            .finish_non_exhaustive()
    }
}
