//! A permit, and the resource that is held under it.

use std::iter;

use super::inner::{Inner, Item};
use crate::expiry::Tick;
use crate::sync::{Arc, Ordering};
use crate::unwind;
use crate::wait::Permit;

const FILLED: &str = "the slot holds a resource";

/// When dropped, destroys any resource that it still holds, and then releases the permit.
pub(super) struct Slot<T> {
    item: Option<Box<Item<T>>>,
    /// A field with its own `Drop`, which runs even if the destroy hook panics.
    permit: PoolPermit<T>,
}

/// A [`Permit`] that reaches its semaphore through the pool, which saves a reference count.
struct PoolPermit<T>(Arc<Inner<T>>);

impl<T> Drop for PoolPermit<T> {
    #[inline]
    fn drop(&mut self) {
        self.0.permits.release(1);
    }
}

impl<T> Slot<T> {
    /// `permit` is one of `pool`'s.
    pub(super) fn new(pool: &Arc<Inner<T>>, permit: Permit) -> Self {
        permit.forget();
        Self { item: None, permit: PoolPermit(Arc::clone(pool)) }
    }

    /// `None` only means that the caller must go on to the semaphore's slow path.
    #[inline]
    pub(super) fn try_new_fast(pool: &Arc<Inner<T>>) -> Option<Self> {
        let taken: bool = pool.permits.take_fast(1);
        taken.then(|| Self { item: None, permit: PoolPermit(Arc::clone(pool)) })
    }

    /// The resources that are idle now and `wanted`, longest idle first. Each is taken only when
    /// the iterator reaches it, so that slow work on one costs one permit. It ends early if no
    /// permit is free, since callers are then on their way to whatever is idle.
    pub(super) fn each_idle(
        pool: &Arc<Inner<T>>,
        wanted: impl Fn(&Item<T>) -> bool,
    ) -> impl Iterator<Item = Self> {
        let (mut from, end): (u64, u64) = (0, pool.next_serial());
        iter::from_fn(move || {
            // A look first, so that finding nothing costs no caller its permit.
            from = pool.find_first(from..end, &wanted)?;
            let mut slot = Self::new(pool, pool.permits.try_acquire(1).ok()?);
            slot.item = pool.remove_first(from..end, &wanted);
            from = slot.item.as_ref()?.serial? + 1;
            Some(slot)
        })
    }

    /// Destroys the idle resources that have expired, and returns how many.
    pub(super) fn remove_expired(pool: &Arc<Inner<T>>) -> usize {
        let now: Tick = pool.expiry.now_if_needed();
        let expired = Self::each_idle(pool, |item| pool.has_expired(item, now));
        unwind::destroy_each(expired, |mut slot| slot.destroy_stale())
    }

    #[inline]
    pub(super) fn is_filled(&self) -> bool {
        self.item.is_some()
    }

    #[inline]
    pub(super) fn value(&self) -> &T {
        &self.item.as_ref().expect(FILLED).value
    }

    #[inline]
    pub(super) fn value_mut(&mut self) -> &mut T {
        &mut self.item.as_mut().expect(FILLED).value
    }

    /// Fills an empty slot with an idle resource, and returns whether there was one.
    #[inline]
    pub(super) fn take_idle(&mut self) -> bool {
        self.item = self.pool().pop();
        self.is_filled()
    }

    /// Fills an empty slot with a new resource, whose factory was called in `generation`.
    pub(super) fn adopt(&mut self, value: T, generation: usize) {
        let pool: &Inner<T> = &self.permit.0;
        pool.count_created();
        let item = Item { value, created: 0, returned: 0, generation, serial: None };
        // The clock comes last, so that the destroy hook has charge of the value if it panics.
        let item: &mut Item<T> = self.item.insert(Box::new(item));
        item.created = pool.expiry.now_if_needed();
    }

    /// Whether it holds a resource that has neither expired nor been retired.
    #[inline]
    pub(super) fn is_fresh(&self) -> bool {
        let pool: &Inner<T> = self.pool();
        self.item.as_ref().is_some_and(|item| {
            !pool.is_retired(item) && !pool.has_expired(item, pool.expiry.now_if_needed())
        })
    }

    pub(super) fn is_retired(&self) -> bool {
        self.item.as_ref().is_some_and(|item| self.pool().is_retired(item))
    }

    /// Makes the resource idle again after use.
    #[inline]
    pub(super) fn check_in(&mut self) {
        let pool: &Inner<T> = &self.permit.0;
        let Some(item) = &mut self.item else { return };
        item.serial = None;
        item.returned = pool.expiry.now_if_needed();
        if pool.has_expired(item, item.returned) { self.destroy_stale() } else { self.put_back() }
    }

    /// Makes the resource idle again as if it had never been taken.
    #[inline]
    pub(super) fn put_back(&mut self) {
        if let Some(item) = self.item.take() {
            self.pool().keep(item);
        }
    }

    /// Destroys a resource that is not fresh, and counts it if it expired.
    pub(super) fn destroy_stale(&mut self) {
        if !self.is_retired() {
            self.pool().expired.fetch_add(1, Ordering::Relaxed);
        }
        self.destroy();
    }

    #[cold]
    pub(super) fn destroy(&mut self) {
        let value: T = self.detach();
        self.pool().destroy(value);
    }

    pub(super) fn detach(&mut self) -> T {
        let item: Box<Item<T>> = self.item.take().expect(FILLED);
        self.pool().count_gone();
        item.value
    }

    #[inline]
    fn pool(&self) -> &Inner<T> {
        &self.permit.0
    }
}

impl<T> Drop for Slot<T> {
    #[inline]
    fn drop(&mut self) {
        if self.is_filled() {
            self.destroy();
        }
    }
}
