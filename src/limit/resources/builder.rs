//! Settings for [`Resources`].

use std::fmt;
use std::pin::Pin;
use std::time::Duration;

use super::inner::{Destroy, Inner};
use super::jitter::Jitter;
use super::slot::Slot;
use super::throttle::Throttle;
use super::waiting_room::WaitingRoom;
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
/// use tokio::io::{AsyncReadExt, AsyncWriteExt};
/// use tokio::net::{TcpListener, TcpStream};
///
/// /// Reads the reply too, or the next user would get it.
/// async fn ping(stream: &mut TcpStream) -> bool {
///     let mut reply = [0; 5];
///     stream.write_all(b"PING\n").await.is_ok()
///         && stream.read_exact(&mut reply).await.is_ok()
///         && reply == *b"PONG\n"
/// }
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let server = TcpListener::bind("127.0.0.1:0").await?;
/// let address = server.local_addr()?;
///
/// let pool = bpool::limit::Resources::builder_async(move || TcpStream::connect(address))
///     .max_in_use(32)
///     .max_creating(4)
///     .check_async(|stream| Box::pin(ping(stream)))
///     .check_after_idle(Duration::from_secs(1))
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
    max_waiting: Option<usize>,
    check_after_idle: Option<Duration>,
    max_age_jitter: Option<Duration>,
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
            max_waiting: None,
            check_after_idle: None,
            max_age_jitter: None,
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

    /// The most callers that may wait at once, for a permit or for
    /// [`max_creating`](Self::max_creating). A further caller gets
    /// [`Exhausted`](crate::limit::AcquireError::Exhausted) at once. With zero, nobody waits. By
    /// default there is no bound.
    pub fn max_waiting(mut self, count: usize) -> Self {
        self.max_waiting = Some(count);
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

    /// An acquire does not check a resource that was returned more recently than this. It needs a
    /// [`check`](Self::check) or a [`check_async`](Self::check_async). By default every reuse is
    /// checked.
    ///
    /// Set it if the check is async and callers have a timeout. When the queue is long, each caller
    /// reaches its check with almost no time left, and a check that is cancelled costs its
    /// resource.
    pub fn check_after_idle(mut self, idle: Duration) -> Self {
        self.check_after_idle = Some(idle);
        self
    }

    /// Is given every resource that the pool lets go of, exactly once, unless it was detached. By
    /// default the resource is dropped.
    pub fn destroy(mut self, destroy: impl Fn(T) + Send + Sync + 'static) -> Self {
        self.destroy = Box::new(destroy);
        self
    }

    expiry_setters!();

    /// Gives each resource its own lifetime, between `max_age - jitter` and `max_age`, so that
    /// those that were opened together are not all replaced together. It needs a
    /// [`max_age`](Self::max_age), and may be at most that. By default there is none.
    pub fn max_age_jitter(mut self, jitter: Duration) -> Self {
        self.max_age_jitter = Some(jitter);
        self
    }

    /// Builds the pool, which starts empty.
    ///
    /// # Errors
    ///
    /// If a setting is outside its limit, or needs another that is not set.
    pub fn build(self) -> Result<Resources<T, E>, ConfigError> {
        let Self { factory, check, destroy, max_idle, check_after_idle, expiry, .. } = self;
        let permits = Semaphore::new(positive("max_in_use", self.max_in_use)?);
        let max_creating: Option<usize> =
            self.max_creating.map(|count| positive("max_creating", count)).transpose()?;
        expiry.check()?;
        at_most("max_idle", max_idle, MAX_IDLE, "bpool::MAX_IDLE")?;
        let jitter: Jitter = Jitter::new(self.max_age_jitter, expiry.max_age)?;
        if let (Some(idle), HealthCheck::None) = (check_after_idle, &check) {
            let rule: &str = "set along with check or check_async";
            return Err(ConfigError::new("check_after_idle", idle, rule));
        }

        let throttle = Throttle::new(max_creating);
        let inner =
            Arc::new(Inner::new(permits, throttle, max_idle, expiry, check_after_idle, destroy));
        let sweep: fn(&Arc<Inner<T>>) = |inner| _ = Slot::remove_expired(inner);
        let timer: Option<Timer> =
            inner.expiry.start_sweeping(&Arc::new(Arc::clone(&inner)), sweep)?;
        Ok(Resources(Arc::new(Shared {
            inner,
            factory,
            check,
            jitter,
            waiting_room: WaitingRoom::new(self.max_waiting),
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
            .field("max_waiting", &self.max_waiting)
            .field("check_after_idle", &self.check_after_idle)
            .field("max_age_jitter", &self.max_age_jitter)
            .field("expiry", &self.expiry)
            .finish_non_exhaustive()
    }
}
