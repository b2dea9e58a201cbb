//! What [`Limited`](super::Limited) and [`Resources`](super::Resources) do alike.

use super::AcquireError;
use crate::ConfigError;
use crate::wait::Semaphore;

/// A limit of zero would make every caller wait for ever.
pub(super) fn positive(setting: &'static str, limit: usize) -> Result<usize, ConfigError> {
    if limit == 0 { Err(ConfigError::new(setting, limit, "at least 1")) } else { Ok(limit) }
}

/// Turns an `outcome` of `None` into `TimedOut`, and counts every `TimedOut` in the statistics.
pub(super) fn count_timeout<T, E>(
    permits: &Semaphore,
    outcome: Option<Result<T, AcquireError<E>>>,
) -> Result<T, AcquireError<E>> {
    outcome.unwrap_or(Err(AcquireError::TimedOut)).inspect_err(|error| {
        if matches!(error, AcquireError::TimedOut) {
            permits.count_timeout();
        }
    })
}

/// The methods that every limit has. The type has a method `permits`.
macro_rules! limit_methods {
    () => {
        /// The present limit.
        #[must_use]
        pub fn max_in_use(&self) -> usize {
            self.permits().limit()
        }

        /// Whether [`close`](Self::close) has been called.
        #[must_use]
        pub fn is_closed(&self) -> bool {
            self.permits().is_closed()
        }

        /// Waits until nothing is in use or being destroyed. Others can still acquire meanwhile
        /// and afterwards, so to shut down, call [`close`](Self::close) first.
        pub async fn drain(&self) {
            self.permits().drain().await;
        }

        /// As [`drain`](Self::drain), blocking the thread.
        pub fn drain_blocking(&self) {
            $crate::wait::block_on(self.drain());
        }

        /// As [`drain_blocking`](Self::drain_blocking), for at most `timeout`. Returns whether
        /// everything came back.
        #[must_use = "the time may have run out"]
        pub fn drain_timeout(&self, timeout: std::time::Duration) -> bool {
            $crate::wait::block_on_for(timeout, self.drain()).is_some()
        }
    };
}

pub(super) use limit_methods;
