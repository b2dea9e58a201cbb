//! A pool with a limit on what is in use.

use std::fmt;
use std::time::Duration;

use futures_core::Stream;

use super::control::{count_timeout, limit_methods, positive};
use super::stream::UntilError;
use super::{AcquireError, Acquired, LimitStats, Limitable, Uniform};
use crate::ConfigError;
use crate::pool::config::or_panic;
use crate::wait::{self, Permit, Semaphore, block_on, block_on_for};

/// Any pool, with a hard limit on what is in use. Cloning gives another handle to the same limit.
///
/// Callers are served strictly in the order in which they began to wait.
///
/// Give the pool a `max_idle` and a `prefill` as large as the limit, and it never allocates,
/// however many threads compete. For that, acquiring or dropping a guard may wait briefly for
/// another thread that is inside the pool.
///
/// Over a [`TieredPool`](crate::TieredPool) the calls take a size, and the limit can be
/// [in bytes](Self::in_bytes). A returned buffer is still freed if other sizes fill the budget.
///
/// ```
/// use bpool::{BufferPool, Limited};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let limited = Limited::new(BufferPool::builder().capacity(4096).prefill(8).build()?, 8);
/// for _ in 0..100 {
///     let mut buffer = limited.acquire().await?;
///     tokio::spawn(async move { buffer.extend_from_slice(b"work") });
/// }
/// limited.drain().await;
/// assert_eq!(limited.pool().stats().misses, 0);
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Limited<P> {
    pub(super) pool: P,
    pub(super) permits: Semaphore,
    pub(super) unit: Unit,
    /// The largest limit that the pool's bounds have room for.
    pub(super) pool_keeps: usize,
}

/// What one permit stands for.
#[derive(Clone, Copy, Debug)]
pub(super) enum Unit {
    Guard,
    Byte,
}

impl<P: Limitable> Limited<P> {
    /// Allows `max_in_use` of the pool's guards at a time. Guards that are taken from the pool
    /// directly are not counted.
    ///
    /// # Panics
    ///
    /// If `max_in_use` is zero.
    #[must_use]
    #[track_caller]
    pub fn new(pool: P, max_in_use: usize) -> Self {
        or_panic(Self::try_new(pool, max_in_use))
    }

    /// As [`new`](Self::new), for a limit that is not known to be valid.
    ///
    /// # Errors
    ///
    /// If `max_in_use` is zero.
    pub fn try_new(pool: P, max_in_use: usize) -> Result<Self, ConfigError> {
        let permits = Semaphore::new(positive("max_in_use", max_in_use)?);
        Ok(Self { pool_keeps: pool.keeps(), pool, permits, unit: Unit::Guard })
    }

    /// The pool under the limit.
    #[must_use]
    pub fn pool(&self) -> &P {
        &self.pool
    }

    /// Changes the limit, in the same unit. Raising it serves waiters at once. Lowering it takes
    /// nothing from anybody, but waiters for more than the new limit get
    /// [`TooLarge`](AcquireError::TooLarge).
    ///
    /// # Errors
    ///
    /// If `max_in_use` is zero. The limit then stays as it was.
    pub fn set_max_in_use(&self, max_in_use: usize) -> Result<(), ConfigError> {
        self.permits.set_limit(positive("max_in_use", max_in_use)?);
        Ok(())
    }

    /// The limit's counters. For hits and misses, see the `stats` of the [pool](Self::pool).
    #[must_use]
    pub fn stats(&self) -> LimitStats {
        LimitStats::new(&self.permits)
    }

    /// Fails every waiter and every later call with [`Closed`](AcquireError::Closed). Guards stay
    /// valid. The pool may have other users, and is left open.
    pub fn close(&self) {
        self.permits.close();
    }

    limit_methods!();

    fn permits(&self) -> &Semaphore {
        &self.permits
    }

    /// Whether the pool can keep all that the limit allows. If not, it allocates and frees anyway,
    /// so a thorough search for an idle item gains nothing.
    #[inline]
    pub(super) fn fits_in_pool(&self) -> bool {
        self.permits.limit() <= self.pool_keeps
    }

    #[inline]
    pub(super) fn permit_blocking(&self, count: usize) -> Result<Permit, AcquireError> {
        let permit: Option<Permit> = self.permits.try_acquire_fast(count);
        permit.map_or_else(|| block_on(self.permit(count)), Ok)
    }

    #[inline]
    pub(super) fn permit_timeout(
        &self,
        count: usize,
        timeout: Duration,
    ) -> Result<Permit, AcquireError> {
        let permit: Option<Permit> = self.permits.try_acquire_fast(count);
        let wait = || count_timeout(&self.permits, block_on_for(timeout, self.permit(count)));
        permit.map_or_else(wait, Ok)
    }

    pub(super) async fn permit_within<S: Future>(
        &self,
        count: usize,
        timeout: Duration,
        sleep: impl FnOnce(Duration) -> S,
    ) -> Result<Permit, AcquireError> {
        if let Some(permit) = self.permits.try_acquire_fast(count) {
            return Ok(permit);
        }
        count_timeout(&self.permits, wait::timeout(timeout, sleep, self.permit(count)).await)
    }

    async fn permit(&self, count: usize) -> Result<Permit, AcquireError> {
        self.permits.acquire(count).await.map_err(AcquireError::refused)
    }
}

impl<P: Uniform> Limited<P> {
    /// A guard, if that needs no waiting. It never goes ahead of a waiter.
    ///
    /// # Errors
    ///
    /// [`Exhausted`](AcquireError::Exhausted) or [`Closed`](AcquireError::Closed).
    #[inline]
    pub fn try_acquire(&self) -> Result<Acquired<P::Guard>, AcquireError> {
        Ok(self.take(self.permits.try_acquire(1).map_err(AcquireError::refused)?))
    }

    /// Waits for a guard. Dropping the future at any moment loses only its place in the queue.
    ///
    /// # Errors
    ///
    /// [`Closed`](AcquireError::Closed).
    #[inline]
    pub async fn acquire(&self) -> Result<Acquired<P::Guard>, AcquireError> {
        let permit: Permit = match self.permits.try_acquire_fast(1) {
            Some(permit) => permit,
            None => self.permits.acquire(1).await.map_err(AcquireError::refused)?,
        };
        Ok(self.take(permit))
    }

    /// As [`acquire`](Self::acquire), for at most `timeout`. `sleep` is your runtime's timer, and
    /// is called only if there is a need to wait.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() {
    /// let limited = bpool::Limited::new(bpool::BufferPool::new(1), 1);
    /// let _held = limited.acquire().await;
    /// let outcome = limited.acquire_within(Duration::from_millis(5), tokio::time::sleep).await;
    /// assert!(outcome.is_err());
    /// assert_eq!(limited.stats().timeouts, 1);
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// [`TimedOut`](AcquireError::TimedOut) or [`Closed`](AcquireError::Closed).
    pub async fn acquire_within<S: Future>(
        &self,
        timeout: Duration,
        sleep: impl FnOnce(Duration) -> S,
    ) -> Result<Acquired<P::Guard>, AcquireError> {
        Ok(self.take(self.permit_within(1, timeout, sleep).await?))
    }

    /// As [`acquire`](Self::acquire), blocking the thread.
    ///
    /// # Errors
    ///
    /// [`Closed`](AcquireError::Closed).
    #[inline]
    pub fn acquire_blocking(&self) -> Result<Acquired<P::Guard>, AcquireError> {
        Ok(self.take(self.permit_blocking(1)?))
    }

    /// Blocks the thread for at most `timeout`, which may be anything from zero to
    /// [`Duration::MAX`]. In a task, use [`acquire_within`](Self::acquire_within).
    ///
    /// # Errors
    ///
    /// [`TimedOut`](AcquireError::TimedOut) or [`Closed`](AcquireError::Closed).
    pub fn acquire_timeout(&self, timeout: Duration) -> Result<Acquired<P::Guard>, AcquireError> {
        Ok(self.take(self.permit_timeout(1, timeout)?))
    }

    /// One guard after another, as from [`acquire`](Self::acquire), until the limit is closed.
    ///
    /// A stream that has returned `Pending` keeps its place in the queue, and the permit that comes
    /// to it, until it is polled again or dropped.
    ///
    /// ```
    /// use futures_util::StreamExt;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() {
    /// let limited = bpool::Limited::new(bpool::SlicePool::new(4, 1500), 4);
    /// let mut empty_slices = limited.stream();
    /// assert_eq!(empty_slices.next().await.unwrap().len(), 1500);
    /// limited.close();
    /// assert!(empty_slices.next().await.is_none());
    /// # }
    /// ```
    pub fn stream(&self) -> impl Stream<Item = Acquired<P::Guard>> + Unpin + use<P> {
        let limited = self.clone();
        UntilError::new(move || {
            let limited = limited.clone();
            async move { limited.acquire().await }
        })
    }

    #[inline]
    fn take(&self, permit: Permit) -> Acquired<P::Guard> {
        let exactly: bool = self.fits_in_pool();
        Acquired::new(self.pool.take(exactly), exactly, permit)
    }
}

impl<P: fmt::Debug> fmt::Debug for Limited<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Limited")
            .field("in_use", &self.permits.usage().in_use)
            .field("max_in_use", &self.permits.limit())
            .field("unit", &self.unit)
            .field("closed", &self.permits.is_closed())
            .field("pool", &self.pool)
            .finish()
    }
}
