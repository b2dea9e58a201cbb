//! Settings for [`Resources`].

use std::fmt;
use std::pin::Pin;

use super::stock::{Books, Item, Stock};
use super::{Resources, Shared};
use crate::expiry::{Expiry, expiry_setters};
use crate::limit::control::positive;
use crate::pool::trimmer::Timer;
use crate::sync::{Arc, AtomicUsize};
use crate::wait::Semaphore;
use crate::{ConfigError, MAX_IDLE, Pool};

const DEFAULT_MAX_IN_USE: usize = 16;

/// What the hook given to [`ResourcesBuilder::check_async`] returns: `Box::pin(async move { .. })`.
pub type Check<'a> = Pin<Box<dyn Future<Output = bool> + Send + 'a>>;

type Creation<T, E> = Pin<Box<dyn Future<Output = Result<T, E>> + Send>>;
type AsyncCheck<T> = Box<dyn Fn(&mut T) -> Check<'_> + Send + Sync>;

pub(super) enum Factory<T, E> {
    Sync(Box<dyn Fn() -> Result<T, E> + Send + Sync>),
    Async(Box<dyn Fn() -> Creation<T, E> + Send + Sync>),
}

pub(super) enum HealthCheck<T> {
    None,
    Sync(Box<dyn Fn(&mut T) -> bool + Send + Sync>),
    Async(AsyncCheck<T>),
}

/// Builds [`Resources`]. Hooks run with no lock held, and may use the pool themselves. A factory
/// or check runs under its caller's permit, so one that waits for another may wait for ever.
///
/// ```
/// use std::time::Duration;
/// use tokio::io::AsyncWriteExt;
/// use tokio::net::{TcpListener, TcpStream};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let server = TcpListener::bind("127.0.0.1:0").await?;
/// let address = server.local_addr()?;
///
/// let pool = bpool::limit::Resources::builder_async(move || TcpStream::connect(address))
///     .max_in_use(32)
///     .max_creating(4)
///     .check_async(|stream| Box::pin(async move { stream.write_all(b"\n").await.is_ok() }))
///     .idle_timeout(Duration::from_secs(60))
///     .build()?;
/// assert_eq!(pool.acquire().await?.peer_addr()?, address);
/// # Ok(())
/// # }
/// ```
#[must_use]
pub struct ResourcesBuilder<T, E> {
    factory: Factory<T, E>,
    check: HealthCheck<T>,
    destroy: Box<dyn Fn(T) + Send + Sync>,
    max_in_use: usize,
    max_idle: usize,
    max_creating: usize,
    expiry: Expiry,
}

impl<T: Send + 'static, E> ResourcesBuilder<T, E> {
    pub(super) fn new(factory: Factory<T, E>) -> Self {
        Self {
            factory,
            check: HealthCheck::None,
            destroy: Box::new(drop),
            max_in_use: DEFAULT_MAX_IN_USE,
            max_idle: MAX_IDLE,
            max_creating: usize::MAX,
            expiry: Expiry::never(),
        }
    }

    /// The most that may be in use, and so the most that exist. At least 1. The default is 16.
    pub fn max_in_use(mut self, count: usize) -> Self {
        self.max_in_use = count;
        self
    }

    /// The most that may be idle, up to [`MAX_IDLE`]. Zero turns reuse off. By default every
    /// resource that is returned is kept.
    pub fn max_idle(mut self, count: usize) -> Self {
        self.max_idle = count;
        self
    }

    /// The most calls to the factory that may run at once. At least 1. A caller that had to wait
    /// for its turn looks for an idle resource again first. By default only `max_in_use` limits
    /// this.
    pub fn max_creating(mut self, count: usize) -> Self {
        self.max_creating = count;
        self
    }

    /// Decides whether an idle resource is fit to hand out. If it says no or panics, the resource
    /// is destroyed; after a no, the caller gets another. New ones are not checked.
    pub fn check(mut self, check: impl Fn(&mut T) -> bool + Send + Sync + 'static) -> Self {
        self.check = HealthCheck::Sync(Box::new(check));
        self
    }

    /// In place of [`check`](Self::check), for one that must wait. If it is cancelled, the
    /// resource is destroyed, since it may be in the middle of an exchange.
    pub fn check_async(
        mut self,
        check: impl Fn(&mut T) -> Check<'_> + Send + Sync + 'static,
    ) -> Self {
        self.check = HealthCheck::Async(Box::new(check));
        self
    }

    /// Is given every resource that the pool lets go of, exactly once, unless it was detached. By
    /// default the resource is dropped.
    pub fn destroy(mut self, destroy: impl Fn(T) + Send + Sync + 'static) -> Self {
        self.destroy = Box::new(destroy);
        self
    }

    expiry_setters!();

    /// Builds the pool, which starts empty.
    ///
    /// # Errors
    ///
    /// If a setting is outside its limit.
    pub fn build(self) -> Result<Resources<T, E>, ConfigError> {
        let Self { factory, check, destroy, max_in_use, max_idle, max_creating, expiry } = self;
        let permits: Semaphore = Semaphore::new(positive("max_in_use", max_in_use)?);
        let creating: Semaphore = Semaphore::new(positive("max_creating", max_creating)?);
        expiry.check()?;

        let idle: Pool<Item<T>> = Pool::builder(|| unreachable!("resources are only ever adopted"))
            .max_idle(max_idle)
            .destroy(move |Item { value, counted, .. }| {
                // First, so that a return during a slow hook is not mistaken for surplus.
                drop(counted);
                destroy(value);
            })
            .build()?;
        let books: Books = Books { expiry, live: AtomicUsize::new(0), expired: 0.into() };
        let stock: Arc<Stock<T>> = Arc::new(Stock { idle, permits, books: Arc::new(books) });
        let sweep: fn(&Stock<T>) = |stock| _ = stock.remove(Item::expire_if_due);
        let timer: Option<Timer> = stock.books.expiry.start_sweeping(&stock, sweep)?;
        Ok(Resources(Arc::new(Shared {
            stock,
            factory,
            check,
            creating,
            created: 0.into(),
            failed: 0.into(),
            unhealthy: 0.into(),
            _timer: timer,
        })))
    }
}

impl<T, E> fmt::Debug for ResourcesBuilder<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResourcesBuilder")
            .field("max_in_use", &self.max_in_use)
            .field("max_idle", &self.max_idle)
            .field("max_creating", &self.max_creating)
            .field("expiry", &self.expiry)
            .finish_non_exhaustive()
    }
}
