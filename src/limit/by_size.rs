//! A limit over a [`TieredPool`], whose calls take a size.

use std::time::Duration;

use super::control::positive;
use super::limited::Unit;
use super::{AcquireError, Acquired, Limited};
use crate::pool::config::or_panic;
use crate::store::MAX_BYTES;
use crate::wait::{Permit, Semaphore};
use crate::{Buffer, ConfigError, TieredPool};

impl Limited<TieredPool> {
    /// Allows buffers whose capacities add up to `max_in_use` bytes. Each is charged the capacity
    /// that it is handed out with, and not for growing later. A large request is not overtaken by
    /// smaller ones behind it.
    ///
    /// ```
    /// let limited = bpool::Limited::in_bytes(bpool::TieredPool::default(), 1 << 20);
    /// let buffer = limited.try_acquire(5000)?;
    /// assert_eq!((buffer.capacity(), limited.stats().in_use), (6144, 6144));
    /// # Ok::<(), bpool::limit::AcquireError>(())
    /// ```
    ///
    /// # Panics
    ///
    /// If `max_in_use` is zero.
    #[must_use]
    #[track_caller]
    pub fn in_bytes(pool: TieredPool, max_in_use: usize) -> Self {
        or_panic(Self::try_in_bytes(pool, max_in_use))
    }

    /// As [`in_bytes`](Self::in_bytes), for a limit that is not known to be valid.
    ///
    /// # Errors
    ///
    /// If `max_in_use` is zero.
    pub fn try_in_bytes(pool: TieredPool, max_in_use: usize) -> Result<Self, ConfigError> {
        let permits: Semaphore = Semaphore::new(positive("max_in_use", max_in_use)?);
        Ok(Self { pool_keeps: pool.bounds().bytes(), pool, permits, unit: Unit::Byte })
    }

    /// A buffer for `size` bytes, if that needs no waiting. It never goes ahead of a waiter.
    ///
    /// # Errors
    ///
    /// [`Exhausted`](AcquireError::Exhausted), or as [`acquire`](#method.acquire).
    pub fn try_acquire(&self, size: usize) -> Result<Acquired<Buffer>, AcquireError> {
        let cost: usize = self.cost(size)?;
        Ok(self.take_for(size, self.permits.try_acquire(cost).map_err(AcquireError::refused)?))
    }

    /// Waits for a buffer for `size` bytes. Dropping the future at any moment loses only its place
    /// in the queue.
    ///
    /// # Errors
    ///
    /// [`Closed`](AcquireError::Closed), or [`TooLarge`](AcquireError::TooLarge) as soon as the
    /// capacity that serves `size` is more than the whole limit.
    pub async fn acquire(&self, size: usize) -> Result<Acquired<Buffer>, AcquireError> {
        let cost: usize = self.cost(size)?;
        Ok(self.take_for(size, self.permits.acquire(cost).await.map_err(AcquireError::refused)?))
    }

    /// Waits for at most `timeout`. `sleep` is your runtime's timer, such as `tokio::time::sleep`,
    /// and is called only if there is a need to wait.
    ///
    /// # Errors
    ///
    /// [`TimedOut`](AcquireError::TimedOut), or as [`acquire`](#method.acquire).
    pub async fn acquire_within<S: Future>(
        &self,
        size: usize,
        timeout: Duration,
        sleep: impl FnOnce(Duration) -> S,
    ) -> Result<Acquired<Buffer>, AcquireError> {
        let cost: usize = self.cost(size)?;
        Ok(self.take_for(size, self.permit_within(cost, timeout, sleep).await?))
    }

    /// Blocks the thread until there is a buffer for `size` bytes.
    ///
    /// # Errors
    ///
    /// As [`acquire`](#method.acquire).
    pub fn acquire_blocking(&self, size: usize) -> Result<Acquired<Buffer>, AcquireError> {
        Ok(self.take_for(size, self.permit_blocking(self.cost(size)?)?))
    }

    /// Blocks the thread for at most `timeout`, which may be anything from zero to
    /// [`Duration::MAX`].
    ///
    /// # Errors
    ///
    /// [`TimedOut`](AcquireError::TimedOut), or as [`acquire`](#method.acquire).
    pub fn acquire_timeout(
        &self,
        size: usize,
        timeout: Duration,
    ) -> Result<Acquired<Buffer>, AcquireError> {
        Ok(self.take_for(size, self.permit_timeout(self.cost(size)?, timeout)?))
    }

    fn cost(&self, size: usize) -> Result<usize, AcquireError> {
        match self.unit {
            _ if size > MAX_BYTES => Err(AcquireError::TooLarge),
            Unit::Guard => Ok(1),
            // At least one permit, so that a drain waits even for a buffer with no capacity.
            Unit::Byte => Ok(self.pool.capacity_for(size).max(1)),
        }
    }

    fn take_for(&self, size: usize, mut permit: Permit) -> Acquired<Buffer> {
        let exactly: bool = self.fits_in_pool();
        let mut buffer: Buffer =
            if exactly { self.pool.get_exactly(size) } else { self.pool.get(size) };
        // A buffer that grew or was adopted can be larger than its class.
        let excess: usize = match self.unit {
            Unit::Guard => 0,
            Unit::Byte => buffer.capacity().saturating_sub(permit.count()),
        };
        if excess > 0 && permit.try_add(excess).is_err() {
            Buffer::discard(buffer);
            buffer = self.pool.allocate(size);
        }
        Acquired::new(buffer, exactly, permit)
    }
}
