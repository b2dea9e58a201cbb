//! `max_creating`: a second semaphore, for callers that have a permit and still need a resource.
//!
//! It has one permit, called a *claim*, for each idle resource and for each call to the factory
//! that may run. A caller with a claim takes an idle resource if there is one, which uses the claim
//! up. Otherwise it calls the factory, and gives the claim back afterwards. A return adds a claim.
//!
//! So when nothing is idle, at most `max_creating` callers hold a claim. And one queue serves those
//! who wait, whether a factory call ends first or a resource is returned first.

use crate::MAX_IDLE;
use crate::limit::LimitStats;
use crate::wait::{Permit, PermitError, Semaphore};

/// Without a `max_creating` it has no semaphore, and every claim succeeds at once.
pub(super) struct Throttle(Option<Semaphore>);

/// The right to take an idle resource or, if there is none, to call the factory.
pub(super) struct Claim(pub(super) Option<Permit>);

impl Throttle {
    pub(super) fn new(max_creating: Option<usize>) -> Self {
        // The claims for idle resources start out as in use, and each return releases one.
        Self(
            max_creating.map(|calls| {
                Semaphore::with_in_use(calls.min(usize::MAX / 2) + MAX_IDLE, MAX_IDLE)
            }),
        )
    }

    /// `None` if the pool is closed, or if other callers have a claim on all that is idle.
    #[inline]
    pub(super) fn try_claim(&self) -> Option<Claim> {
        self.0.as_ref().map(|claims| claims.try_acquire(1)).transpose().ok().map(Claim)
    }

    /// Waits for a claim, if `may_wait` allows.
    pub(super) async fn claim(
        &self,
        may_wait: impl FnOnce() -> bool + Unpin,
    ) -> Result<Claim, PermitError> {
        let Some(claims) = &self.0 else { return Ok(Claim(None)) };
        claims.take_or_wait(1, may_wait).await?;
        Ok(Claim(Some(claims.permit(1))))
    }

    /// To be called after a resource has become idle.
    #[inline]
    pub(super) fn add_claim(&self) {
        if let Some(claims) = &self.0 {
            claims.release(1);
        }
    }

    pub(super) fn close(&self) {
        if let Some(claims) = &self.0 {
            claims.close();
        }
    }

    pub(super) fn add_waits_to(&self, stats: &mut LimitStats) {
        if let Some(claims) = self.0.as_ref().map(LimitStats::new) {
            stats.waiting += claims.waiting;
            stats.waits += claims.waits;
            stats.time_waited += claims.time_waited;
        }
    }
}

impl Claim {
    /// To be called after an idle resource has been taken under this claim.
    #[inline]
    pub(super) fn use_up(self) {
        if let Some(permit) = self.0 {
            permit.forget();
        }
    }
}
