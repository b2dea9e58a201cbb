//! A permit, and the resource that is held under it.

use std::iter;
use std::time::Duration;

use super::inner::{Inner, Item};
use super::throttle::Claim;
use crate::expiry::{Tick, between};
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
/// It is `None` once the permit has been released ahead of the drop.
struct PoolPermit<T>(Option<Arc<Inner<T>>>);

impl<T> PoolPermit<T> {
    #[inline]
    fn pool(&self) -> &Inner<T> {
        self.0.as_ref().expect("a slot is not used after its permit is released")
    }
}

impl<T> Drop for PoolPermit<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(pool) = &self.0 {
            pool.permits.release(1);
        }
    }
}

impl<T> Slot<T> {
    /// `permit` is one of `pool`'s.
    pub(super) fn new(pool: &Arc<Inner<T>>, permit: Permit) -> Self {
        permit.forget();
        Self::holding_permit(pool)
    }

    /// `None` only means that the caller must go on to the semaphore's slow path.
    #[inline]
    pub(super) fn try_new_fast(pool: &Arc<Inner<T>>) -> Option<Self> {
        pool.permits.take_fast(1).then(|| Self::holding_permit(pool))
    }

    /// The caller has taken one of `pool`'s permits, and leaves it to the slot to release it.
    #[inline]
    pub(super) fn holding_permit(pool: &Arc<Inner<T>>) -> Self {
        Self { item: None, permit: PoolPermit(Some(Arc::clone(pool))) }
    }

    /// The resources that are idle now and `wanted`, longest idle first. Each is taken only when
    /// the iterator reaches it, so that slow work on one costs one permit. It ends early if no
    /// permit or claim is free, since callers are then on their way to whatever is idle.
    pub(super) fn each_idle(
        pool: &Arc<Inner<T>>,
        wanted: impl Fn(&Item<T>) -> bool,
    ) -> impl Iterator<Item = Self> {
        let (mut from, end): (u64, u64) = (0, pool.next_serial());
        iter::from_fn(move || {
            // Look before taking a permit, so that a search that finds nothing delays no caller.
            from = pool.find_first(from..end, &wanted)?;
            let mut slot = Self::new(pool, pool.permits.try_acquire(1).ok()?);
            let claim: Claim = pool.throttle.try_claim()?;
            slot.item = pool.remove_first(from..end, &wanted);
            from = slot.item.as_ref()?.serial? + 1;
            claim.use_up();
            Some(slot)
        })
    }

    /// Destroys the idle resources that have expired, and returns how many.
    pub(super) fn remove_expired(pool: &Arc<Inner<T>>) -> usize {
        let now: Tick = pool.now_if_needed();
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

    /// Fills an empty slot with an idle resource. Hands the claim back if there is none.
    #[inline]
    pub(super) fn take_idle(&mut self, claim: Claim) -> Result<(), Claim> {
        self.item = self.pool().pop();
        if !self.is_filled() {
            return Err(claim);
        }
        claim.use_up();
        Ok(())
    }

    /// Fills an empty slot with a new resource, whose factory was called in `generation`.
    pub(super) fn adopt(&mut self, value: T, generation: usize, jitter: Tick) {
        let pool: &Inner<T> = self.permit.pool();
        pool.count_created();
        let item = Item {
            value,
            created: 0,
            jitter,
            returned: 0,
            generation,
            serial: None,
            discard_on_drop: false,
        };
        // The user's clock is read last, so that if it panics the value reaches the destroy hook.
        let item: &mut Item<T> = self.item.insert(Box::new(item));
        item.created = pool.now_if_needed();
    }

    /// Gives an empty slot's permit, and the claim with it, to the newest waiter.
    pub(super) fn release_to_newest(&mut self, claim: Claim) {
        if let Some(pool) = self.permit.0.take() {
            pool.permits.release_to_newest(1, claim.0);
        }
    }

    /// Whether it holds a resource that has neither expired nor been retired.
    #[inline]
    pub(super) fn is_fresh(&self, now: Tick) -> bool {
        let pool: &Inner<T> = self.pool();
        self.item
            .as_ref()
            .is_some_and(|item| !pool.is_retired(item) && !pool.has_expired(item, now))
    }

    /// How long ago the resource was returned.
    #[inline]
    pub(super) fn idle_for(&self, now: Tick) -> Duration {
        between(self.item.as_ref().expect(FILLED).returned, now)
    }

    pub(super) fn is_retired(&self) -> bool {
        self.item.as_ref().is_some_and(|item| self.pool().is_retired(item))
    }

    #[inline]
    pub(super) fn set_discard_on_drop(&mut self, discard: bool) {
        self.item.as_mut().expect(FILLED).discard_on_drop = discard;
    }

    /// Makes the resource idle again after use. One that is marked `discard_on_drop` stays in the
    /// slot, to be destroyed with it.
    #[inline]
    pub(super) fn check_in(&mut self) {
        let pool: &Inner<T> = self.permit.pool();
        let Some(item) = self.item.as_mut().filter(|item| !item.discard_on_drop) else { return };
        item.serial = None;
        item.returned = pool.now_if_needed();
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
        self.permit.pool()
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
