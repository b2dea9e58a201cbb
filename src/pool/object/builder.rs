//! Settings for a [`Pool`].

use std::fmt;
use std::time::Duration;

use super::policy::Hooks;
use super::{Pool, create};
use crate::ConfigError;
use crate::pool::config::{Settings, setters};
use crate::pool::handle::{Handle, StartTimer, start_timer};
use crate::store::{Event, Store};

/// Builds a [`Pool`]. Hooks run on the thread that uses the pool, with no lock held, and may use
/// the pool themselves.
///
/// ```
/// let pool = bpool::Pool::builder(|| String::with_capacity(256))
///     .max_idle(32)
///     .keep(|text| text.capacity() <= 4096)
///     .reset(String::clear)
///     .build()?;
///
/// pool.get().push_str(&"x".repeat(10_000));
/// assert_eq!(pool.idle(), 0);
/// # Ok::<(), bpool::ConfigError>(())
/// ```
#[must_use]
pub struct PoolBuilder<T> {
    settings: Settings,
    hooks: Hooks<T>,
    start_timer: Option<StartTimer<Hooks<T>>>,
}

impl<T> PoolBuilder<T> {
    pub(super) fn new(create: impl Fn() -> T + Send + Sync + 'static) -> Self {
        let hooks = Hooks { create: Box::new(create), keep: None, reset: None, destroy: None };
        Self { settings: Settings::default(), hooks, start_timer: None }
    }

    /// Decides on every return, before `reset`, whether the value is worth keeping. This is how
    /// to bound a value's size. By default all are.
    pub fn keep(mut self, keep: impl Fn(&T) -> bool + Send + Sync + 'static) -> Self {
        self.hooks.keep = Some(Box::new(keep));
        self
    }

    /// Cleans a value on every return. **By default nothing does.** If the hook panics, the value
    /// is destroyed.
    pub fn reset(mut self, reset: impl Fn(&mut T) + Send + Sync + 'static) -> Self {
        self.hooks.reset = Some(Box::new(reset));
        self
    }

    /// Is given every value that the pool lets go of, exactly once, unless it was detached. By
    /// default the value is dropped.
    pub fn destroy(mut self, destroy: impl Fn(T) + Send + Sync + 'static) -> Self {
        self.hooks.destroy = Some(Box::new(destroy));
        self
    }

    setters!(max_idle, prefill, on_trim);

    /// As [`BufferPoolBuilder::idle_timeout`](crate::BufferPoolBuilder::idle_timeout). Values that
    /// time out are destroyed on the background thread.
    pub fn idle_timeout(mut self, timeout: Duration) -> Self
    where
        T: Send + 'static,
    {
        self.settings.idle_timeout = Some(timeout);
        self.start_timer = Some(start_timer);
        self
    }

    /// Builds the pool.
    ///
    /// # Errors
    ///
    /// If a setting is outside its limit.
    pub fn build(self) -> Result<Pool<T>, ConfigError> {
        let Self { settings, hooks, start_timer } = self;
        settings.check(0)?;
        let store = Store::new(hooks, 1, 0, settings.bounds(0));
        let handle = Handle::new(store, &settings, start_timer)?;
        handle.prefill(settings.prefill, |store| create(store, Event::Joined));
        Ok(Pool { handle })
    }
}

impl<T> fmt::Debug for PoolBuilder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PoolBuilder").field("settings", &self.settings).finish_non_exhaustive()
    }
}
