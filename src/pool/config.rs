//! The settings that all builders share, and the error for a bad one.

use std::error::Error;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use super::Freed;
use crate::store::{Bounds, MAX_BYTES, MAX_COUNT};

/// The largest `max_idle` that a pool accepts: four million.
pub const MAX_IDLE: usize = MAX_COUNT;

/// A pool's settings were refused. The message names the setting, its value and its limit.
///
/// ```
/// let error = bpool::BufferPool::builder().capacity(8192).max_capacity(4096).build().unwrap_err();
/// assert_eq!(error.setting(), "capacity");
/// assert_eq!(error.to_string(), "capacity is 8192, but must be at most 4096 (max_capacity)");
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigError {
    setting: &'static str,
    problem: String,
}

impl ConfigError {
    /// The name of the builder method that was given the bad value.
    #[must_use]
    pub fn setting(&self) -> &'static str {
        self.setting
    }

    /// `rule` completes "must be".
    pub(crate) fn new(
        setting: &'static str,
        value: impl fmt::Debug,
        rule: impl fmt::Display,
    ) -> Self {
        Self { setting, problem: format!("is {value:?}, but must be {rule}") }
    }

    pub(crate) fn no_trim_thread(setting: &'static str, cause: &io::Error) -> Self {
        let problem: String = format!("needs a thread, which could not be started: {cause}");
        Self { setting, problem }
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.setting, self.problem)
    }
}

impl Error for ConfigError {}

/// `origin` says where the limit comes from.
pub(crate) fn at_most(
    setting: &'static str,
    value: usize,
    limit: usize,
    origin: &str,
) -> Result<(), ConfigError> {
    if value <= limit {
        return Ok(());
    }
    Err(ConfigError::new(setting, value, format_args!("at most {limit} ({origin})")))
}

pub(crate) fn allocatable(setting: &'static str, bytes: usize) -> Result<(), ConfigError> {
    at_most(setting, bytes, MAX_BYTES, "the largest buffer")
}

/// For the short constructors.
#[track_caller]
pub(crate) fn or_panic<T>(built: Result<T, ConfigError>) -> T {
    match built {
        Ok(pool) => pool,
        Err(error) => panic!("{error}"),
    }
}

/// The user's `on_trim` hook.
#[derive(Clone)]
pub(crate) struct OnTrim(pub(crate) Arc<dyn Fn(Freed) + Send + Sync>);

// The hook runs after a trim is complete, so its panic leaves the pool whole.
impl UnwindSafe for OnTrim {}
impl RefUnwindSafe for OnTrim {}

impl fmt::Debug for OnTrim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) max_idle: usize,
    pub(crate) max_idle_bytes: usize,
    pub(crate) prefill: usize,
    pub(crate) idle_timeout: Option<Duration>,
    pub(crate) on_trim: Option<OnTrim>,
}

impl Settings {
    pub(crate) fn bounds(&self, overhead_per_entry: usize) -> Bounds {
        Bounds { max_idle: self.max_idle, max_idle_bytes: self.max_idle_bytes, overhead_per_entry }
    }

    /// `bytes_each` is the size of a prefilled buffer.
    pub(crate) fn check(&self, bytes_each: usize) -> Result<(), ConfigError> {
        at_most("max_idle", self.max_idle, MAX_IDLE, "bpool::MAX_IDLE")?;
        at_most("prefill", self.prefill, self.max_idle, "max_idle")?;
        if let Some(fitting) = self.max_idle_bytes.min(MAX_BYTES).checked_div(bytes_each) {
            at_most("prefill", self.prefill, fitting, "the buffers that fit in max_idle_bytes")?;
        }
        match self.idle_timeout {
            Some(timeout) if timeout < Duration::from_millis(1) => {
                Err(ConfigError::new("idle_timeout", timeout, "at least 1ms"))
            }
            _ => Ok(()),
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            max_idle: 256,
            max_idle_bytes: usize::MAX,
            prefill: 0,
            idle_timeout: None,
            on_trim: None,
        }
    }
}

/// Builder methods that read the same wherever they appear. The builder has a field `settings`.
macro_rules! setters {
    ($($name:ident),+) => { $($crate::pool::config::setters!(@$name);)+ };
    (@max_idle) => {
        /// How many the pool may keep idle, up to [`MAX_IDLE`](crate::MAX_IDLE). Zero turns pooling
        /// off. The default is 256.
        pub fn max_idle(mut self, count: usize) -> Self {
            self.settings.max_idle = count;
            self
        }
    };
    (@max_idle_bytes) => {
        /// The most bytes that idle buffers may hold, counted by their real allocations. By
        /// default only their number and the size of each are limited.
        pub fn max_idle_bytes(mut self, bytes: usize) -> Self {
            self.settings.max_idle_bytes = bytes;
            self
        }
    };
    (@prefill) => {
        /// How many to make when the pool is built. They must fit its bounds. The default is none.
        pub fn prefill(mut self, count: usize) -> Self {
            self.settings.prefill = count;
            self
        }
    };
    (@idle_timeout) => {
        /// Trims the pool once every `timeout`, of 1 ms or more, so that a buffer is freed after
        /// lying unused for between one and two timeouts. One thread does this for every pool
        /// that asks, and ends with the last of them. By default there is no timeout.
        pub fn idle_timeout(mut self, timeout: std::time::Duration) -> Self {
            self.settings.idle_timeout = Some(timeout);
            self
        }
    };
    (@on_trim) => {
        /// Is told what a trim freed, if it freed anything. It runs on the thread that called
        /// `trim`, or on the background thread of `idle_timeout`, with no lock held, and may use
        /// the pool. `clear`, `close` and dropping the pool do not call it.
        ///
        /// The pool never asks the allocator to give pages back to the system. This is the place
        /// to do that, as the manual's page on memory shows.
        ///
        /// If the hook panics, the trim is complete all the same. The panic reaches the caller of
        /// `trim`, and does not stop the background thread.
        pub fn on_trim(mut self, hook: impl Fn($crate::Freed) + Send + Sync + 'static) -> Self {
            self.settings.on_trim = Some($crate::pool::config::OnTrim(std::sync::Arc::new(hook)));
            self
        }
    };
    (@wipe) => {
        /// Overwrites a buffer with zeros when it is returned or discarded. Off by default.
        ///
        /// Freezing then costs one small allocation, and the wipe comes when the last clone or
        /// slice of the `Bytes` is gone. These are not wiped:
        ///
        /// - a detached buffer;
        /// - the allocation that a buffer leaves behind when it grows through `&mut BytesMut`;
        /// - a part that was split off, and is alive when the guard grows or is dropped;
        /// - copies of frozen bytes.
        #[cfg(feature = "zeroize")]
        pub fn wipe(mut self, wipe: bool) -> Self {
            self.wipe = wipe;
            self
        }
    };
}

pub(crate) use setters;
