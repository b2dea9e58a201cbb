//! What [`Limited`](super::Limited) and [`Resources`](super::Resources) do alike.

use std::time::Duration;

use super::AcquireError;
use crate::ConfigError;
use crate::wait::{Semaphore, block_on_for};

/// A limit of zero would make every caller wait for ever.
pub(super) fn positive(setting: &'static str, limit: usize) -> Result<usize, ConfigError> {
    if limit == 0 { Err(ConfigError::new(setting, limit, "at least 1")) } else { Ok(limit) }
}

/// Blocks on `acquire`, and counts a timeout against `permits`.
pub(super) fn within<T, E>(
    timeout: Duration,
    permits: &Semaphore,
    acquire: impl Future<Output = Result<T, AcquireError<E>>>,
) -> Result<T, AcquireError<E>> {
    block_on_for(timeout, acquire).unwrap_or_else(|| {
        permits.count_timeout();
        Err(AcquireError::TimedOut)
    })
}

/// The methods that every limit has. The type has a method `permits`.
macro_rules! limit_methods {
    () => {
        /// The limit as it stands.
        #[must_use]
        pub fn max_in_use(&self) -> usize {
            self.permits().limit()
        }

        /// Whether [`close`](Self::close) has been called.
        #[must_use]
        pub fn is_closed(&self) -> bool {
            self.permits().is_closed()
        }

        /// Waits until nothing is in use. It holds nobody back, so [`close`](Self::close) first
        /// to be sure that such a moment comes and lasts.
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
