//! The resources that exist: how they are counted, kept and destroyed.
//!
//! A resource is created only by a caller that holds a permit and has found none idle. It is back
//! in the pool, or destroyed, before that permit is released. So no more exist than the limit.

use crate::expiry::{Expiry, Tick};
use crate::sync::unmodelled::AtomicU64;
use crate::sync::{Arc, AtomicUsize, Ordering};
use crate::wait::{Permit, Semaphore};
use crate::{Pool, Pooled};

/// What every resource refers to. It does not hold the pool, so that idle ones make no cycle.
pub(super) struct Books {
    pub(super) expiry: Expiry,
    /// Resources that exist and are not already on their way out.
    pub(super) live: AtomicUsize,
    pub(super) expired: AtomicU64,
}

impl Books {
    /// Takes one off the count if there are more than `limit`, which happens after it is lowered.
    #[inline]
    fn claim_surplus(&self, limit: usize) -> bool {
        let fewer = |live: usize| (live > limit).then(|| live - 1);
        self.live.fetch_update(Ordering::Relaxed, Ordering::Relaxed, fewer).is_ok()
    }
}

/// One resource's share of [`Books::live`].
pub(super) struct Counted {
    books: Arc<Books>,
    written_off: bool,
}

impl Drop for Counted {
    fn drop(&mut self) {
        if !self.written_off {
            self.books.live.fetch_sub(1, Ordering::Relaxed);
        }
    }
}

pub(super) struct Item<T> {
    pub(super) value: T,
    pub(super) counted: Counted,
    created: Tick,
    returned: Tick,
}

impl<T> Item<T> {
    pub(super) fn new(value: T, books: &Arc<Books>) -> Self {
        books.live.fetch_add(1, Ordering::Relaxed);
        let counted: Counted = Counted { books: Arc::clone(books), written_off: false };
        Self { value, counted, created: 0, returned: 0 }
    }

    /// Apart from `new`, so that the destroy hook has charge of the value if the clock panics.
    pub(super) fn start_ageing(&mut self) {
        self.created = self.counted.books.expiry.now_if_needed();
    }

    /// Whether an idle item is past its time, in which case it is counted as expired.
    #[inline]
    pub(super) fn expire_if_due(&self) -> bool {
        self.expire_at(self.counted.books.expiry.now_if_needed())
    }

    /// Notes the item's return, and says whether to keep it.
    #[inline]
    pub(super) fn check_in(&mut self, limit: usize) -> bool {
        self.returned = self.counted.books.expiry.now_if_needed();
        if self.expire_at(self.returned) {
            return false;
        }
        self.counted.written_off = self.counted.books.claim_surplus(limit);
        !self.counted.written_off
    }

    #[inline]
    fn expire_at(&self, now: Tick) -> bool {
        let books: &Books = &self.counted.books;
        let expired: bool = books.expiry.has_expired(self.created, Some(self.returned), now);
        if expired {
            books.expired.fetch_add(1, Ordering::Relaxed);
        }
        expired
    }
}

/// An item out of the pool. Unless it is put back, it is destroyed.
pub(super) struct Taken<T>(Option<Pooled<Item<T>>>);

const HELD: &str = "the item is taken only by a method that ends its use";

impl<T> Taken<T> {
    #[inline]
    pub(super) fn new(item: Pooled<Item<T>>) -> Self {
        Self(Some(item))
    }

    #[inline]
    pub(super) fn item(&self) -> &Item<T> {
        self.0.as_ref().expect(HELD)
    }

    #[inline]
    pub(super) fn item_mut(&mut self) -> &mut Item<T> {
        self.0.as_mut().expect(HELD)
    }

    #[inline]
    pub(super) fn put_back(mut self) {
        Pooled::return_exactly(self.0.take().expect(HELD));
    }

    pub(super) fn detach(mut self) -> T {
        Pooled::detach(self.0.take().expect(HELD)).value
    }
}

impl<T> Drop for Taken<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(item) = self.0.take() {
            Pooled::discard(item);
        }
    }
}

pub(super) struct Stock<T> {
    pub(super) idle: Pool<Item<T>>,
    pub(super) permits: Semaphore,
    pub(super) books: Arc<Books>,
}

impl<T> Stock<T> {
    #[inline]
    pub(super) fn take(&self) -> Option<Taken<T>> {
        self.idle.try_get_exactly().map(Taken::new)
    }

    /// Destroys the idle resources that are `unwanted`, and returns how many.
    pub(super) fn remove(&self, unwanted: impl Fn(&Item<T>) -> bool) -> usize {
        // Each is held under a permit, or a caller could find none idle and create one too many.
        let all: Vec<(Taken<T>, Permit)> = (0..self.idle.idle())
            .map_while(|_| {
                let permit: Permit = self.permits.try_acquire(1).ok()?;
                Some((self.take()?, permit))
            })
            .collect();
        let mut removed: Vec<(Taken<T>, Permit)> = Vec::new();
        // In reverse, so that the most recently used is on top again.
        for held in all.into_iter().rev() {
            if unwanted(held.0.item()) { removed.push(held) } else { held.0.put_back() }
        }
        removed.len()
    }

    /// Destroys idle resources for as long as there are more than the limit.
    pub(super) fn remove_surplus(&self) {
        while self.books.claim_surplus(self.permits.limit()) {
            let Some(mut taken) = self.take() else {
                // The surplus is in use, and goes when it is returned.
                self.books.live.fetch_add(1, Ordering::Relaxed);
                return;
            };
            taken.item_mut().counted.written_off = true;
        }
    }
}
