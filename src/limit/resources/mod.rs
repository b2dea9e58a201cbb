//! A limited pool of things that can fail to be created, or go stale.

mod builder;
mod guard;
mod stock;
mod supply;

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::Duration;

use super::control::{limit_methods, positive, within};
use super::{AcquireError, LimitStats, ResourceStats};
use crate::ConfigError;
use crate::pool::trimmer::Timer;
use crate::sync::unmodelled::AtomicU64;
use crate::sync::{Arc, Ordering};
use crate::wait::{Permit, Semaphore, block_on};
pub use builder::{Check, ResourcesBuilder};
use builder::{Factory, HealthCheck};
pub use guard::Resource;
use stock::{Item, Stock};

/// A limited pool of things that can fail to open or go stale, such as connections. `E` is the
/// factory's error. Cloning gives another handle to the same pool.
///
/// No more resources exist, idle or in use, than `max_in_use`, and callers get their permits in
/// order. A factory or check that fails, panics or is cancelled gives its permit back.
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
    stock: Arc<Stock<T>>,
    factory: Factory<T, E>,
    check: HealthCheck<T>,
    creating: Semaphore,
    created: AtomicU64,
    failed: AtomicU64,
    unhealthy: AtomicU64,
    _timer: Option<Timer>,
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

    /// Starts a pool with an async factory. Whoever acquires polls it, so a blocking caller must
    /// be within reach of any runtime that it needs.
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
    /// [`Exhausted`](AcquireError::Exhausted), also for the moment in which expired resources are
    /// being removed; or as `acquire`.
    pub async fn try_acquire(&self) -> Result<Resource<T>, AcquireError<E>> {
        self.0.serve(self.permits().try_acquire(1).map_err(AcquireError::refused)?).await
    }

    /// Waits for a permit, then gives an idle resource that passes its check, or else a new one.
    /// The future may be dropped at any moment.
    ///
    /// # Errors
    ///
    /// [`Create`](AcquireError::Create) with the factory's error, which is not retried, or
    /// [`Closed`](AcquireError::Closed).
    #[inline]
    pub async fn acquire(&self) -> Result<Resource<T>, AcquireError<E>> {
        let permit: Permit = match self.permits().acquire_spare(1) {
            Some(permit) => permit,
            None => self.permits().acquire(1).await.map_err(AcquireError::refused)?,
        };
        if let Some(taken) = self.0.reuse_at_once() {
            return Ok(Resource::new(taken, permit));
        }
        self.0.serve(permit).await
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
    /// [`Duration::MAX`]. An async check or factory is cancelled then; a plain one runs to its end.
    ///
    /// # Errors
    ///
    /// [`TimedOut`](AcquireError::TimedOut), or as [`acquire`](Self::acquire).
    pub fn acquire_timeout(&self, timeout: Duration) -> Result<Resource<T>, AcquireError<E>> {
        within(timeout, self.permits(), self.acquire())
    }

    /// Changes the limit. Raising it serves waiters at once. Lowering it destroys the surplus:
    /// idle resources now, and others when they are returned.
    ///
    /// # Errors
    ///
    /// If `max_in_use` is zero. The limit then stays as it was.
    pub fn set_max_in_use(&self, max_in_use: usize) -> Result<(), ConfigError> {
        self.permits().set_limit(positive("max_in_use", max_in_use)?);
        self.0.stock.remove_surplus();
        Ok(())
    }

    /// How many are idle. Exact when the pool is quiet.
    #[must_use]
    pub fn idle(&self) -> usize {
        self.0.stock.idle.idle()
    }

    /// The pool's counters.
    #[must_use]
    pub fn stats(&self) -> ResourceStats {
        ResourceStats {
            limit: LimitStats::new(self.permits()),
            idle: self.idle(),
            created: self.0.created.load(Ordering::Relaxed),
            failed: self.0.failed.load(Ordering::Relaxed),
            unhealthy: self.0.unhealthy.load(Ordering::Relaxed),
            expired: self.0.stock.books.expired.load(Ordering::Relaxed),
        }
    }

    /// Destroys the idle resources that have expired, and returns how many. Every idle one counts
    /// as in use for the moment that it takes to look at them.
    pub fn remove_expired(&self) -> usize {
        self.0.stock.remove(Item::expire_if_due)
    }

    /// Destroys the idle resources, but for any that a caller is already on its way to.
    pub fn clear(&self) {
        self.0.stock.remove(|_| true);
    }

    /// Serves no more and keeps nothing. Waiters and later calls get
    /// [`Closed`](AcquireError::Closed), idle resources are destroyed now, and those in use when
    /// they are returned. Dropping the last handle does the same.
    pub fn close(&self) {
        self.permits().close();
        self.0.creating.close();
        self.0.stock.idle.close();
    }

    limit_methods!();

    #[inline]
    fn permits(&self) -> &Semaphore {
        &self.0.stock.permits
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
