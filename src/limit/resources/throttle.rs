//! `max_creating`: callers that have found nothing idle, and may not call the factory yet.
//!
//! They queue. The first waits for a factory call to end or a resource to be returned, whichever
//! comes first. The next looks for both as soon as it is first, so no wake-up need be passed on.

use std::time::{Duration, Instant};

use crate::limit::LimitStats;
use crate::sync::unmodelled::AtomicU64;
use crate::sync::{AtomicUsize, Notify, Ordering};
use crate::wait::{Permit, PermitError, Semaphore};

pub(super) struct Throttle {
    turns: Semaphore,
    /// Its one permit is held by the first in the queue.
    queue: Semaphore,
    /// Wakes the first in the queue. A wake-up that comes before the wait is stored.
    changed: Notify,
    waiting: AtomicUsize,
    waits: AtomicU64,
    nanos_waited: AtomicU64,
}

/// The right to call the factory.
pub(super) struct Turn<'a> {
    throttle: &'a Throttle,
    permit: Option<Permit>,
}

/// Counts a caller for as long as it waits.
struct Waiting<'a> {
    throttle: &'a Throttle,
    since: Instant,
}

impl Throttle {
    pub(super) fn new(max_creating: usize) -> Self {
        Self {
            turns: Semaphore::new(max_creating),
            queue: Semaphore::new(1),
            changed: Notify::new(),
            waiting: AtomicUsize::new(0),
            waits: 0.into(),
            nanos_waited: 0.into(),
        }
    }

    /// If so, a newcomer must queue too, or it could take every return from those who wait.
    #[inline]
    pub(super) fn has_waiters(&self) -> bool {
        self.waiting.load(Ordering::Relaxed) > 0
    }

    /// `None` if `take_idle` succeeded, and no turn is needed.
    pub(super) fn try_turn(
        &self,
        take_idle: impl FnOnce() -> bool,
    ) -> Result<Option<Turn<'_>>, PermitError> {
        if take_idle() {
            return Ok(None);
        }
        Ok(Some(Turn { throttle: self, permit: Some(self.turns.try_acquire(1)?) }))
    }

    /// As [`Self::try_turn`], but queues until one of the two succeeds.
    pub(super) async fn turn(
        &self,
        mut take_idle: impl FnMut() -> bool,
    ) -> Result<Option<Turn<'_>>, PermitError> {
        let _waiting = Waiting::new(self);
        let _first: Permit = self.queue.acquire(1).await?;
        loop {
            match self.try_turn(&mut take_idle) {
                Err(PermitError::Exhausted) => {}
                outcome => return outcome,
            }
            self.changed.notified().await;
        }
    }

    pub(super) fn wake(&self) {
        self.changed.notify_one();
    }

    pub(super) fn close(&self) {
        self.queue.close();
        self.turns.close();
        self.wake();
    }

    pub(super) fn add_waits_to(&self, stats: &mut LimitStats) {
        stats.waiting += self.waiting.load(Ordering::Relaxed);
        stats.waits += self.waits.load(Ordering::Relaxed);
        stats.time_waited += Duration::from_nanos(self.nanos_waited.load(Ordering::Relaxed));
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.permit = None;
        self.throttle.wake();
    }
}

impl<'a> Waiting<'a> {
    fn new(throttle: &'a Throttle) -> Self {
        throttle.waiting.fetch_add(1, Ordering::Relaxed);
        throttle.waits.fetch_add(1, Ordering::Relaxed);
        Self { throttle, since: Instant::now() }
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        let nanos = self.since.elapsed().as_nanos() as u64;
        self.throttle.nanos_waited.fetch_add(nanos, Ordering::Relaxed);
        self.throttle.waiting.fetch_sub(1, Ordering::Relaxed);
    }
}
