//! Settings for [`Resources`].

use std::fmt;
use std::pin::Pin;

use super::inner::{Destroy, Inner};
use super::slot::Slot;
use super::throttle::Throttle;
use super::{Resources, Shared};
use crate::expiry::{Expiry, expiry_setters};
use crate::limit::control::positive;
use crate::pool::config::at_most;
use crate::sync::Arc;
use crate::timer::Timer;
use crate::wait::Semaphore;
use crate::{ConfigError, MAX_IDLE};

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

impl<T> HealthCheck<T> {
    pub(super) async fn run(&self, value: &mut T) -> bool {
        match self {
            Self::None => true,
            Self::Sync(check) => check(value),
            Self::Async(check) => check(value).await,
        }
    }
}

/// Builds [`Resources`]. Hooks run with no lock held, and may use the pool themselves. A factory
/// or check holds its caller's permit, so if it acquires from the same pool it may wait for ever.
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
    destroy: Destroy<T>,
    max_in_use: usize,
    max_idle: usize,
    max_creating: Option<usize>,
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
            max_creating: None,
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

    /// The most calls to the factory that may run at once. At least 1. A caller that waits for
    /// its turn takes a resource that is returned meanwhile instead. By default only `max_in_use`
    /// limits this.
    pub fn max_creating(mut self, count: usize) -> Self {
        self.max_creating = Some(count);
        self
    }

    /// Decides whether an idle resource is fit to hand out. If it returns false, the resource is
    /// destroyed and the caller gets another. A panic destroys it too. New ones are not checked.
    pub fn check(mut self, check: impl Fn(&mut T) -> bool + Send + Sync + 'static) -> Self {
        self.check = HealthCheck::Sync(Box::new(check));
        self
    }

    /// An async check, in place of [`check`](Self::check). If it is cancelled, the resource is
    /// destroyed, since it may be halfway through a request.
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
        let permits = Semaphore::new(positive("max_in_use", max_in_use)?);
        let throttle = max_creating.map(|count| positive("max_creating", count).map(Throttle::new));
        let throttle: Option<Throttle> = throttle.transpose()?;
        expiry.check()?;
        at_most("max_idle", max_idle, MAX_IDLE, "bpool::MAX_IDLE")?;

        let inner = Arc::new(Inner::new(permits, throttle, max_idle, expiry, destroy));
        let sweep: fn(&Arc<Inner<T>>) = |inner| _ = Slot::remove_expired(inner);
        let timer: Option<Timer> =
            inner.expiry.start_sweeping(&Arc::new(Arc::clone(&inner)), sweep)?;
        Ok(Resources(Arc::new(Shared {
            inner,
            factory,
            check,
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
