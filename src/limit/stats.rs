//! What a limit reports about itself.

use std::time::Duration;

use crate::wait::{Semaphore, Usage};

/// A limit's counters since it was made. Amounts are in its unit: a count, or bytes.
///
/// ```
/// let limited = bpool::Limited::new(bpool::BufferPool::new(2), 2);
/// drop((limited.try_acquire(), limited.try_acquire()));
///
/// let stats = limited.stats();
/// assert_eq!((stats.in_use, stats.peak_in_use, stats.waits), (0, 2, 0));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LimitStats {
    /// What is held now, or granted to a waiter that has yet to wake.
    pub in_use: usize,
    /// The highest that `in_use` has been.
    pub peak_in_use: usize,
    /// Callers that are waiting now.
    pub waiting: usize,
    /// Calls that had to wait.
    pub waits: u64,
    /// The total length of the waits that have ended, in success or not.
    pub time_waited: Duration,
    /// Calls to `acquire_timeout` or `acquire_within` that ran out of time.
    pub timeouts: u64,
}

impl LimitStats {
    pub(super) fn new(permits: &Semaphore) -> Self {
        let Usage { in_use, peak, waiting, waits, time_waited, timeouts } = permits.usage();
        Self { in_use, peak_in_use: peak, waiting, waits, time_waited, timeouts }
    }
}

/// The counters of [`Resources`](super::Resources). They are exact when the pool is quiet.
///
/// ```
/// let pool = bpool::limit::Resources::builder(|| "7".parse::<u8>()).build()?;
/// drop(pool.acquire_blocking()?);
///
/// let stats = pool.stats();
/// assert_eq!((stats.created, stats.idle, stats.limit.in_use), (1, 1, 0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ResourceStats {
    /// The counters of `max_in_use`. A resource is in use while being checked or created too.
    /// Waits for `max_creating` are counted here with the waits for a permit.
    pub limit: LimitStats,
    /// How many are idle now.
    pub idle: usize,
    /// Calls to the factory that succeeded.
    pub created: u64,
    /// Calls to the factory that returned an error.
    pub failed: u64,
    /// Resources that the health check refused, or that took too long in `check_idle`.
    pub unhealthy: u64,
    /// Resources that passed `idle_timeout` or `max_age`.
    pub expired: u64,
}
