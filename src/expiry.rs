//! When something has been idle or alive for too long, and the clock that says so.

use std::fmt;
use std::time::{Duration, Instant};

use crate::ConfigError;
use crate::sync::Arc;
use crate::timer::Timer;

/// Nanoseconds since the clock was set, which fit in an atomic.
pub(crate) type Tick = u64;

type Clock = Box<dyn Fn() -> Instant + Send + Sync>;

pub(crate) struct Expiry {
    pub(crate) idle_timeout: Option<Duration>,
    pub(crate) max_age: Option<Duration>,
    /// `None` stands for the system's clock.
    clock: Option<Clock>,
    epoch: Instant,
}

impl Expiry {
    pub(crate) fn never() -> Self {
        Self { idle_timeout: None, max_age: None, clock: None, epoch: Instant::now() }
    }

    pub(crate) fn set_clock(&mut self, clock: Clock) {
        self.epoch = clock();
        self.clock = Some(clock);
    }

    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        match self.shortest() {
            Some((setting, time)) if time < Duration::from_millis(1) => {
                Err(ConfigError::new(setting, time, "at least 1ms"))
            }
            _ => Ok(()),
        }
    }

    /// May run the user's clock, so not for use under a lock.
    pub(crate) fn now(&self) -> Tick {
        let now: Instant = self.clock.as_ref().map_or_else(Instant::now, |clock| clock());
        Tick::try_from(now.saturating_duration_since(self.epoch).as_nanos()).unwrap_or(Tick::MAX)
    }

    /// As [`Self::now`], but gives zero without reading the clock if nothing can expire.
    #[inline]
    pub(crate) fn now_if_needed(&self) -> Tick {
        if self.is_set() { self.now() } else { 0 }
    }

    /// Whether anything can expire.
    #[inline]
    pub(crate) fn is_set(&self) -> bool {
        self.idle_timeout.is_some() || self.max_age.is_some()
    }

    /// `idle_for` is `None` for something in use.
    #[inline]
    pub(crate) fn has_expired(&self, age: Duration, idle_for: Option<Duration>) -> bool {
        self.max_age.is_some_and(|limit| age >= limit)
            || self.idle_timeout.zip(idle_for).is_some_and(|(limit, idle_for)| idle_for >= limit)
    }

    /// Runs `sweep` on the background thread, unless nothing expires or the user set the clock.
    pub(crate) fn start_sweeping<T: Send + Sync + 'static>(
        &self,
        subject: &Arc<T>,
        sweep: fn(&T),
    ) -> Result<Option<Timer>, ConfigError> {
        let Some((setting, period)) = self.shortest().filter(|_| self.clock.is_none()) else {
            return Ok(None);
        };
        Timer::start(subject, period, sweep)
            .map(Some)
            .map_err(|cause| ConfigError::no_trim_thread(setting, &cause))
    }

    fn shortest(&self) -> Option<(&'static str, Duration)> {
        [("idle_timeout", self.idle_timeout), ("max_age", self.max_age)]
            .into_iter()
            .filter_map(|(setting, time)| Some((setting, time?)))
            .min_by_key(|&(_, time)| time)
    }
}

#[inline]
pub(crate) fn between(earlier: Tick, later: Tick) -> Duration {
    Duration::from_nanos(later.saturating_sub(earlier))
}

impl fmt::Debug for Expiry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Expiry")
            .field("idle_timeout", &self.idle_timeout)
            .field("max_age", &self.max_age)
            .finish_non_exhaustive()
    }
}

/// The builder methods for an [`Expiry`]. The builder has a field `expiry`.
macro_rules! expiry_setters {
    () => {
        /// A value that has been unused for this long is never handed out again. A background
        /// thread destroys it before the same time has passed again. At least 1 ms. By default
        /// there is no timeout.
        pub fn idle_timeout(mut self, timeout: std::time::Duration) -> Self {
            self.expiry.idle_timeout = Some(timeout);
            self
        }

        /// A value that was created this long ago is never handed out again, though whoever is
        /// using it can finish. At least 1 ms. By default there is no maximum.
        pub fn max_age(mut self, age: std::time::Duration) -> Self {
            self.expiry.max_age = Some(age);
            self
        }

        /// Replaces [`Instant::now`](std::time::Instant::now) for every setting that is a time,
        /// as in a test. No background thread is used then: call `remove_expired` after moving the
        /// time.
        pub fn clock(
            mut self,
            now: impl Fn() -> std::time::Instant + Send + Sync + 'static,
        ) -> Self {
            self.expiry.set_clock(Box::new(now));
            self
        }
    };
}

pub(crate) use expiry_setters;
