//! Settings for a [`Keyed`].

use std::fmt;
use std::marker::PhantomData;

use super::Keyed;
use super::entry::{Config, Destroy};
use super::map::Shared;
use super::table::Table;
use crate::ConfigError;
use crate::expiry::{Expiry, expiry_setters};
use crate::sync::Arc;
use crate::timer::Timer;

const DEFAULT_MAX_KEYS: usize = 1024;

/// What a [`Keyed`] does about a new key once it has `max_keys`. Either way, one that has expired
/// gives up its place.
///
/// ```
/// use bpool::keyed::{Keyed, KeyedError, WhenFull};
///
/// let keyed = Keyed::builder().max_keys(1).when_full(WhenFull::Refuse).build()?;
/// drop(keyed.register('a', 1)?);
/// assert_eq!(keyed.register('b', 2).unwrap_err(), KeyedError::Full);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WhenFull {
    /// Evicts the unused key that has been idle longest, out of a sample of 64, before the new
    /// one's factory runs. Refuses only if every key is in use.
    #[default]
    Evict,
    /// Refuses with [`Full`](super::KeyedError::Full).
    Refuse,
}

/// Builds a [`Keyed`].
///
/// ```
/// use std::time::Duration;
///
/// let tenants: bpool::Keyed<String, bpool::BufferPool> = bpool::Keyed::builder()
///     .max_keys(500)
///     .idle_timeout(Duration::from_secs(300))
///     .destroy(|pool: bpool::BufferPool| pool.close())
///     .build()?;
/// assert!(tenants.is_empty());
/// # Ok::<(), bpool::ConfigError>(())
/// ```
#[must_use]
pub struct KeyedBuilder<K, V> {
    max_keys: usize,
    when_full: WhenFull,
    share_failures: bool,
    expiry: Expiry,
    destroy: Option<Destroy<V>>,
    key: PhantomData<fn(K)>,
}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static> KeyedBuilder<K, V> {
    pub(super) fn new() -> Self {
        Self {
            max_keys: DEFAULT_MAX_KEYS,
            when_full: WhenFull::default(),
            share_failures: false,
            expiry: Expiry::never(),
            destroy: None,
            key: PhantomData,
        }
    }

    /// The most keys, counting those whose factory is running. At least 1. The default is 1,024.
    pub fn max_keys(mut self, count: usize) -> Self {
        self.max_keys = count;
        self
    }

    /// What to do about one key too many. The default is [`WhenFull::Evict`].
    pub fn when_full(mut self, when_full: WhenFull) -> Self {
        self.when_full = when_full;
        self
    }

    /// When a factory returns an error, fails the callers that were waiting for it too, with
    /// [`SharedFailure`](super::KeyedError::SharedFailure). Later callers try again.
    ///
    /// By default each waiter runs its own factory in turn, so while a host is down, the hundredth
    /// waits for a hundred failures.
    pub fn share_failures(mut self, share: bool) -> Self {
        self.share_failures = share;
        self
    }

    /// Is given every value exactly once, when it has been removed and its last lease is gone. It
    /// runs with no lock held, on whichever thread let go last. By default the value is dropped.
    pub fn destroy(mut self, destroy: impl Fn(V) + Send + Sync + 'static) -> Self {
        self.destroy = Some(Box::new(destroy));
        self
    }

    expiry_setters!();

    /// Builds the map, which starts empty.
    ///
    /// # Errors
    ///
    /// If a setting is outside its limit.
    pub fn build(self) -> Result<Keyed<K, V>, ConfigError> {
        let Self { max_keys, when_full, share_failures, expiry, destroy, .. } = self;
        if max_keys == 0 {
            return Err(ConfigError::new("max_keys", max_keys, "at least 1"));
        }
        expiry.check()?;
        let shared = Arc::new(Shared {
            table: Table::new(max_keys, when_full),
            config: Config { expiry, destroy, share_failures }.into(),
        });
        let timer: Option<Timer> =
            shared.config.expiry.start_sweeping(&shared, |shared| _ = shared.remove_expired())?;
        Ok(Keyed { shared, _timer: timer.map(Arc::new) })
    }
}

impl<K, V> fmt::Debug for KeyedBuilder<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyedBuilder")
            .field("max_keys", &self.max_keys)
            .field("when_full", &self.when_full)
            .field("share_failures", &self.share_failures)
            .field("expiry", &self.expiry)
            .finish_non_exhaustive()
    }
}
