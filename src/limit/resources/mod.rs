//! A limited pool of things that can fail to be created, or go stale.

mod acquire;
mod builder;
mod guard;
mod inner;
mod jitter;
mod slot;
mod throttle;
mod waiting_room;

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::Duration;

use super::control::{count_timeout, limit_methods, positive};
use super::{AcquireError, LimitStats, ResourceStats};
use crate::sync::unmodelled::AtomicU64;
use crate::sync::{Arc, Ordering};
use crate::timer::Timer;
use crate::wait::{self, Permit, Semaphore, block_on, block_on_for};
use crate::{ConfigError, unwind};
use acquire::Deadline;
pub use builder::{Check, ResourcesBuilder};
use builder::{Factory, HealthCheck};
pub use guard::Resource;
use inner::Inner;
use jitter::Jitter;
use slot::Slot;
use waiting_room::WaitingRoom;

/// A limited pool of things that can fail to open or go stale, such as connections. `E` is the
/// factory's error. Cloning gives another handle to the same pool.
///
/// No more resources exist, idle or in use, than `max_in_use`, and callers get their permits in
/// order. A factory or check that fails, panics or is cancelled gives its permit back. A cancelled
/// factory's permit goes out of order, to the newest waiter, which has the most time left to
/// connect.
///
/// ```
/// use std::net::{TcpListener, TcpStream};
///
/// let server = TcpListener::bind("127.0.0.1:0")?;
/// let address = server.local_addr()?;
///
/// let pool = bpool::limit::Resources::builder(move || TcpStream::connect(address))
///     .max_in_use(8)
///     .check(|stream| matches!(stream.take_error(), Ok(None)))
///     .build()?;
/// let first = pool.acquire_blocking()?.local_addr()?;
/// assert_eq!(pool.acquire_blocking()?.local_addr()?, first);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Resources<T, E>(Arc<Shared<T, E>>);

struct Shared<T, E> {
    inner: Arc<Inner<T>>,
    factory: Factory<T, E>,
    check: HealthCheck<T>,
    jitter: Jitter,
    waiting_room: WaitingRoom,
    created: AtomicU64,
    failed: AtomicU64,
    unhealthy: AtomicU64,
    _timer: Option<Timer>,
}

impl<T, E> Drop for Shared<T, E> {
    fn drop(&mut self) {
        self.inner.close();
    }
}

// A hook that panics costs the pool one resource, and leaves it whole.
impl<T, E> UnwindSafe for Resources<T, E> {}
impl<T, E> RefUnwindSafe for Resources<T, E> {}

impl<T: Send + 'static, E> Resources<T, E> {
    /// Starts a pool of what `create` makes. It runs on the thread that acquires, even in a task.
    pub fn builder(
        create: impl Fn() -> Result<T, E> + Send + Sync + 'static,
    ) -> ResourcesBuilder<T, E> {
        ResourcesBuilder::new(Factory::Sync(Box::new(create)))
    }

    /// Starts a pool with an async factory. The caller of an acquire polls it, so a thread that
    /// blocks must first enter any runtime that the factory needs.
    pub fn builder_async<F>(
        create: impl Fn() -> F + Send + Sync + 'static,
    ) -> ResourcesBuilder<T, E>
    where
        F: Future<Output = Result<T, E>> + Send + 'static,
    {
        ResourcesBuilder::new(Factory::Async(Box::new(move || Box::pin(create()))))
    }
}

impl<T, E> Resources<T, E> {
    /// As [`acquire`](Self::acquire), but does not wait for a permit. It is async because the
    /// check and the factory may be. A thread can give zero to
    /// [`acquire_timeout`](Self::acquire_timeout) instead.
    ///
    /// # Errors
    ///
    /// [`Exhausted`](AcquireError::Exhausted), or as `acquire`.
    pub async fn try_acquire(&self) -> Result<Resource<T>, AcquireError<E>> {
        let permit: Permit = self.permits().try_acquire(1).map_err(AcquireError::refused)?;
        self.0.serve(Slot::new(&self.0.inner, permit), self.0.caller(Deadline::NEVER, None)).await
    }

    /// Waits for a permit, then gives an idle resource that passes its check, or else a new one.
    /// The future may be dropped at any moment.
    ///
    /// # Errors
    ///
    /// [`Create`](AcquireError::Create) with the factory's error, which is not retried,
    /// [`Closed`](AcquireError::Closed), or [`Exhausted`](AcquireError::Exhausted) if
    /// [`max_waiting`](ResourcesBuilder::max_waiting) callers are waiting already.
    #[inline]
    pub async fn acquire(&self) -> Result<Resource<T>, AcquireError<E>> {
        let Some(mut slot) = Slot::try_new_fast(&self.0.inner) else {
            return self.0.wait_and_serve(Deadline::NEVER).await;
        };
        let Err(claim) = self.0.reuse_at_once(&mut slot) else { return Ok(Resource::new(slot)) };
        self.0.serve(slot, self.0.caller(Deadline::NEVER, claim)).await
    }

    /// As [`acquire`](Self::acquire), within one `timeout` for the wait, the checks and the factory
    /// together. `sleep` is your runtime's timer, and is called only if there is a need to wait.
    ///
    /// When the time is up, an async check or factory is cancelled. A plain one runs to its end,
    /// but no other is started.
    ///
    /// ```
    /// use std::time::Duration;
    /// use bpool::limit::{AcquireError, Resources};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), bpool::ConfigError> {
    /// let never_connects = || std::future::pending::<Result<u8, ()>>();
    /// let pool = Resources::builder_async(never_connects).build()?;
    ///
    /// let outcome = pool.acquire_within(Duration::from_millis(5), tokio::time::sleep).await;
    /// assert_eq!(outcome.unwrap_err(), AcquireError::TimedOut);
    /// assert_eq!(pool.stats().limit.timeouts, 1);
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// [`TimedOut`](AcquireError::TimedOut), or as `acquire`.
    pub async fn acquire_within<S: Future>(
        &self,
        timeout: Duration,
        sleep: impl FnOnce(Duration) -> S,
    ) -> Result<Resource<T>, AcquireError<E>> {
        let acquire = self.0.wait_and_serve(Deadline::after(timeout));
        count_timeout(self.permits(), wait::timeout(timeout, sleep, acquire).await)
    }

    /// As [`acquire`](Self::acquire), blocking the thread.
    ///
    /// # Errors
    ///
    /// As `acquire`.
    pub fn acquire_blocking(&self) -> Result<Resource<T>, AcquireError<E>> {
        block_on(self.acquire())
    }

    /// Blocks the thread for at most `timeout` of real time, which may be anything from zero to
    /// [`Duration::MAX`]. An async check or factory is cancelled then. A plain one runs to its end,
    /// but no other is started. In a task, use [`acquire_within`](Self::acquire_within).
    ///
    /// # Errors
    ///
    /// [`TimedOut`](AcquireError::TimedOut), or as [`acquire`](Self::acquire).
    pub fn acquire_timeout(&self, timeout: Duration) -> Result<Resource<T>, AcquireError<E>> {
        let acquire = self.0.wait_and_serve(Deadline::after(timeout));
        count_timeout(self.permits(), block_on_for(timeout, acquire))
    }

    /// Changes the limit. Raising it serves waiters at once. Lowering it destroys the surplus:
    /// idle resources now, and others when they are returned.
    ///
    /// # Errors
    ///
    /// If `max_in_use` is zero. The limit then stays as it was.
    pub fn set_max_in_use(&self, max_in_use: usize) -> Result<(), ConfigError> {
        let _destroying = self.permits().delay_drain();
        self.permits().set_limit(positive("max_in_use", max_in_use)?);
        self.0.inner.remove_surplus();
        Ok(())
    }

    /// How many are idle.
    #[must_use]
    pub fn idle(&self) -> usize {
        self.0.inner.idle()
    }

    /// The most that may be idle, as given to [`ResourcesBuilder::max_idle`]. If that was not
    /// called, it is [`MAX_IDLE`](crate::MAX_IDLE).
    #[must_use]
    pub fn max_idle(&self) -> usize {
        self.0.inner.max_idle
    }

    /// The pool's counters.
    #[must_use]
    pub fn stats(&self) -> ResourceStats {
        let mut limit = LimitStats::new(self.permits());
        self.0.inner.throttle.add_waits_to(&mut limit);
        ResourceStats {
            limit,
            idle: self.idle(),
            created: self.0.created.load(Ordering::Relaxed),
            failed: self.0.failed.load(Ordering::Relaxed),
            unhealthy: self.0.unhealthy.load(Ordering::Relaxed),
            expired: self.0.inner.expired.load(Ordering::Relaxed),
        }
    }

    /// Destroys the idle resources that have expired, and returns how many. Each in turn counts as
    /// in use while it is being destroyed.
    pub fn remove_expired(&self) -> usize {
        Slot::remove_expired(&self.0.inner)
    }

    /// Runs the health check on each idle resource, and returns how many it destroyed: those that
    /// fail, have expired, or whose async check takes longer than `timeout`. `sleep` is your
    /// runtime's timer.
    ///
    /// It checks one at a time, which counts as in use meanwhile, and stops early if callers hold
    /// every permit. It ignores `check_after_idle`, and does not restart a resource's
    /// `idle_timeout`.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let pool = bpool::limit::Resources::builder(|| "7".parse::<u8>())
    ///     .check_async(|_| Box::pin(std::future::pending()))
    ///     .build()?;
    /// drop(pool.acquire().await?);
    ///
    /// assert_eq!(pool.check_idle(Duration::from_millis(5), tokio::time::sleep).await, 1);
    /// # Ok(())
    /// # }
    /// ```
    pub async fn check_idle<S: Future>(
        &self,
        timeout: Duration,
        mut sleep: impl FnMut(Duration) -> S,
    ) -> usize {
        let mut destroyed = 0;
        for mut slot in Slot::each_idle(&self.0.inner, |_| true) {
            if slot.is_fresh(self.0.inner.now_if_needed()) {
                let check = wait::timeout(timeout, &mut sleep, self.0.check.run(slot.value_mut()));
                if self.0.note_health(check.await == Some(true)) {
                    slot.put_back();
                    continue;
                }
                slot.destroy();
            } else {
                slot.destroy_stale();
            }
            destroyed += 1;
        }
        destroyed
    }

    /// Destroys the idle resources, except any that a caller with a permit is about to take. To
    /// reach those in use too, call [`retire_all`](Self::retire_all).
    pub fn clear(&self) {
        unwind::destroy_each(Slot::each_idle(&self.0.inner, |_| true), drop);
    }

    /// Makes sure that no resource that exists or is being created now is reused, as after a
    /// failover. Idle ones are destroyed now, and the others when they are returned.
    ///
    /// ```
    /// let pool = bpool::limit::Resources::builder(|| "7".parse::<u8>()).build()?;
    /// let in_use = pool.acquire_blocking()?;
    /// pool.retire_all();
    /// drop(in_use);
    /// assert_eq!(pool.idle(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn retire_all(&self) {
        let inner: &Arc<Inner<T>> = &self.0.inner;
        inner.start_generation();
        unwind::destroy_each(Slot::each_idle(inner, |item| inner.is_retired(item)), drop);
    }

    /// Shuts the pool down. Waiters and later calls get
    /// [`Closed`](AcquireError::Closed), idle resources are destroyed now, and those in use when
    /// they are returned. Dropping the last handle does the same.
    pub fn close(&self) {
        // This comes first, since another thread may start a drain as soon as it sees `Closed`.
        let _destroying = self.permits().delay_drain();
        self.permits().close();
        self.0.inner.throttle.close();
        self.0.inner.close();
    }

    limit_methods!();

    #[inline]
    fn permits(&self) -> &Semaphore {
        &self.0.inner.permits
    }
}

impl<T, E> Clone for Resources<T, E> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T, E> fmt::Debug for Resources<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resources")
            .field("idle", &self.idle())
            .field("in_use", &self.permits().usage().in_use)
            .field("max_in_use", &self.max_in_use())
            .field("closed", &self.is_closed())
            .finish_non_exhaustive()
    }
}
