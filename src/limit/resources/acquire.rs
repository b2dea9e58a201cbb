//! One call to acquire: it gets a permit, and then a healthy idle resource or else a new one.

use std::time::{Duration, Instant};

use super::builder::{Factory, HealthCheck};
use super::slot::Slot;
use super::throttle::Claim;
use super::waiting_room::Seat;
use super::{Resource, Shared};
use crate::expiry::Tick;
use crate::limit::AcquireError;
use crate::sync::Ordering;
use crate::wait::{OnCancel, Permit};

/// A shorter timeout still leaves this long to get past stale resources, so that a timeout of zero
/// can stand for `try_acquire`.
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(1);

/// When a call must stop starting checks, factories and destroy hooks.
#[derive(Clone, Copy)]
pub(super) struct Deadline {
    at: Option<Instant>,
    /// Whether the call has waited or run a hook yet. Until it has, the deadline does not apply.
    is_running: bool,
}

impl Deadline {
    pub(super) const NEVER: Self = Self { at: None, is_running: false };

    pub(super) fn after(timeout: Duration) -> Self {
        Self { at: Instant::now().checked_add(timeout.max(SHORTEST_TIMEOUT)), is_running: false }
    }

    fn has_passed(self) -> bool {
        self.is_running && self.at.is_some_and(|at| at <= Instant::now())
    }
}

/// What a call carries from one step to the next.
pub(super) struct Caller<'a> {
    deadline: Deadline,
    seat: Seat<'a>,
    /// A claim that the caller has not used yet. It may have come along with the permit, from a
    /// caller whose factory was cancelled.
    claim: Option<Claim>,
}

impl Caller<'_> {
    /// Asked just before the caller joins a queue.
    fn may_wait(&mut self) -> bool {
        self.deadline.is_running = true;
        self.seat.try_take()
    }
}

impl<T, E> Shared<T, E> {
    #[inline]
    pub(super) fn caller(&self, deadline: Deadline, claim: Option<Claim>) -> Caller<'_> {
        Caller { deadline, seat: self.waiting_room.seat(), claim }
    }

    /// The common case, which needs no future: fills `slot` with a resource that can be handed out.
    /// If it fails, `slot` may hold one that is stale or needs a check. If nothing was idle, the
    /// error has the unused claim.
    #[inline]
    pub(super) fn reuse_at_once(&self, slot: &mut Slot<T>) -> Result<(), Option<Claim>> {
        let claim: Claim = self.inner.throttle.try_claim().ok_or(None)?;
        slot.take_idle(claim).map_err(Some)?;
        let now: Tick = self.inner.now_if_needed();
        if slot.is_fresh(now) && !self.needs_check(slot, now) { Ok(()) } else { Err(None) }
    }

    /// Starts nothing after `deadline`. Ending a wait then is up to whoever polls this.
    #[inline]
    pub(super) async fn wait_and_serve(
        &self,
        deadline: Deadline,
    ) -> Result<Resource<T>, AcquireError<E>> {
        let mut caller: Caller<'_> = self.caller(deadline, None);
        if !self.inner.permits.take_fast(1) {
            let wait = self.inner.permits.take_or_wait(1, || caller.may_wait());
            let extra: Option<Permit> = wait.await.map_err(AcquireError::refused)?;
            caller.claim = extra.map(|permit| Claim(Some(permit)));
        }
        let mut slot: Slot<T> = Slot::holding_permit(&self.inner);
        if caller.claim.is_none() {
            match self.reuse_at_once(&mut slot) {
                Ok(()) => return Ok(Resource::new(slot)),
                Err(claim) => caller.claim = claim,
            }
        }
        self.serve(slot, caller).await
    }

    /// Goes through the idle resources until one is fit for use, or else creates one.
    pub(super) async fn serve(
        &self,
        mut slot: Slot<T>,
        mut caller: Caller<'_>,
    ) -> Result<Resource<T>, AcquireError<E>> {
        loop {
            // This is `Some` if nothing was idle, and the slot is still empty.
            let mut unused_claim: Option<Claim> = None;
            if !slot.is_filled() {
                let claim: Claim = self.claim(&mut caller).await?;
                unused_claim = slot.take_idle(claim).err();
            }
            caller.seat.leave();
            if self.inner.is_closed() {
                return Err(AcquireError::Closed);
            }
            let now: Tick = self.inner.now_if_needed();
            let is_fresh: bool = slot.is_fresh(now);
            if is_fresh && !self.needs_check(&slot, now) {
                break;
            }
            if caller.deadline.has_passed() {
                slot.put_back();
                return Err(AcquireError::TimedOut);
            }
            if let Some(claim) = unused_claim {
                self.create(&mut slot, claim).await?;
                break;
            }
            if !is_fresh {
                slot.destroy_stale();
            } else if self.note_health(self.check.run(slot.value_mut()).await) && !slot.is_retired()
            {
                break;
            } else {
                slot.destroy();
            }
            caller.deadline.is_running = true;
        }
        if self.inner.is_closed() { Err(AcquireError::Closed) } else { Ok(Resource::new(slot)) }
    }

    async fn claim(&self, caller: &mut Caller<'_>) -> Result<Claim, AcquireError<E>> {
        if let Some(claim) = caller.claim.take() {
            return Ok(claim);
        }
        self.inner.throttle.claim(|| caller.may_wait()).await.map_err(AcquireError::refused)
    }

    #[inline]
    fn needs_check(&self, slot: &Slot<T>, now: Tick) -> bool {
        !matches!(self.check, HealthCheck::None)
            && self.inner.check_after_idle.is_none_or(|after| slot.idle_for(now) >= after)
    }

    /// If this is cancelled, the newest waiter gets both the permit and the claim, so that it can
    /// call the factory at once.
    async fn create(&self, slot: &mut Slot<T>, claim: Claim) -> Result<(), AcquireError<E>> {
        let generation: usize = self.inner.generation();
        let held = OnCancel::new((slot, claim), |(slot, claim)| slot.release_to_newest(claim));
        let created: Result<T, E> = match &self.factory {
            Factory::Sync(create) => create(),
            Factory::Async(create) => create().await,
        };
        let (slot, _claim): (&mut Slot<T>, Claim) = held.into_inner();
        let value: T = created.map_err(|error| {
            self.failed.fetch_add(1, Ordering::Relaxed);
            AcquireError::Create(error)
        })?;
        self.created.fetch_add(1, Ordering::Relaxed);
        slot.adopt(value, generation, self.jitter.draw());
        Ok(())
    }

    pub(super) fn note_health(&self, is_healthy: bool) -> bool {
        if !is_healthy {
            self.unhealthy.fetch_add(1, Ordering::Relaxed);
        }
        is_healthy
    }
}
