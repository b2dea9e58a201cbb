//! Finding a resource for a caller that holds a permit: a healthy idle one, or else a new one.

use std::time::{Duration, Instant};

use super::builder::{Factory, HealthCheck};
use super::slot::Slot;
use super::throttle::{Throttle, Turn};
use super::{Resource, Shared};
use crate::limit::AcquireError;
use crate::sync::Ordering;
use crate::wait::{Permit, PermitError};

/// A shorter timeout still leaves this long to get past stale resources, so that a timeout of zero
/// can stand for `try_acquire`.
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(1);

/// When a call must stop starting checks, factories and destroy hooks.
#[derive(Clone, Copy)]
pub(super) struct Deadline {
    at: Option<Instant>,
    /// Whether the call has waited or run a hook. Until then, it is always in time.
    is_running: bool,
}

impl Deadline {
    pub(super) const NEVER: Self = Self { at: None, is_running: false };

    fn after(timeout: Duration) -> Self {
        Self { at: Instant::now().checked_add(timeout.max(SHORTEST_TIMEOUT)), is_running: false }
    }

    fn has_passed(self) -> bool {
        self.is_running && self.at.is_some_and(|at| at <= Instant::now())
    }
}

impl<T, E> Shared<T, E> {
    /// The common case, which needs no future. If it fails, `slot` may hold a stale resource.
    #[inline]
    pub(super) fn reuse_at_once(&self, slot: &mut Slot<T>) -> bool {
        matches!(self.check, HealthCheck::None)
            && !self.inner.throttle.as_ref().is_some_and(Throttle::has_waiters)
            && slot.take_idle()
            && slot.is_fresh()
    }

    /// Starts nothing after `timeout`. Ending a wait then is up to whoever polls this.
    pub(super) async fn acquire_in_time(
        &self,
        timeout: Duration,
    ) -> Result<Resource<T>, AcquireError<E>> {
        let mut deadline = Deadline::after(timeout);
        let permit: Result<Permit, PermitError> = match self.inner.permits.try_acquire(1) {
            Err(PermitError::Exhausted) => {
                deadline.is_running = true;
                self.inner.permits.acquire(1).await
            }
            outcome => outcome,
        };
        self.serve(Slot::new(&self.inner, permit.map_err(AcquireError::refused)?), deadline).await
    }

    pub(super) async fn serve(
        &self,
        mut slot: Slot<T>,
        mut deadline: Deadline,
    ) -> Result<Resource<T>, AcquireError<E>> {
        loop {
            let turn: Option<Turn<'_>> =
                self.idle_or_turn(&mut slot, &mut deadline).await.map_err(AcquireError::refused)?;
            if self.inner.is_closed() {
                return Err(AcquireError::Closed);
            }
            let is_fresh = slot.is_fresh();
            if is_fresh && matches!(self.check, HealthCheck::None) {
                break;
            }
            if deadline.has_passed() {
                slot.put_back();
                return Err(AcquireError::TimedOut);
            }
            if !slot.is_filled() {
                self.create(&mut slot, turn).await?;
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
            deadline.is_running = true;
        }
        if self.inner.is_closed() { Err(AcquireError::Closed) } else { Ok(Resource::new(slot)) }
    }

    /// Ends with a resource in `slot`, or else with leave to create one.
    async fn idle_or_turn(
        &self,
        slot: &mut Slot<T>,
        deadline: &mut Deadline,
    ) -> Result<Option<Turn<'_>>, PermitError> {
        if slot.is_filled() {
            return Ok(None);
        }
        let Some(throttle) = &self.inner.throttle else {
            slot.take_idle();
            return Ok(None);
        };
        if !throttle.has_waiters() {
            match throttle.try_turn(|| slot.take_idle()) {
                Err(PermitError::Exhausted) => {}
                outcome => return outcome,
            }
        }
        deadline.is_running = true;
        throttle.turn(|| slot.take_idle()).await
    }

    async fn create(
        &self,
        slot: &mut Slot<T>,
        _turn: Option<Turn<'_>>,
    ) -> Result<(), AcquireError<E>> {
        let generation: usize = self.inner.generation();
        let created: Result<T, E> = match &self.factory {
            Factory::Sync(create) => create(),
            Factory::Async(create) => create().await,
        };
        let value: T = created.map_err(|error| {
            self.failed.fetch_add(1, Ordering::Relaxed);
            AcquireError::Create(error)
        })?;
        self.created.fetch_add(1, Ordering::Relaxed);
        slot.adopt(value, generation);
        Ok(())
    }

    pub(super) fn note_health(&self, is_healthy: bool) -> bool {
        if !is_healthy {
            self.unhealthy.fetch_add(1, Ordering::Relaxed);
        }
        is_healthy
    }
}
