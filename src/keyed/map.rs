//! The map from keys to shared values.

use std::borrow::Borrow;
use std::fmt;
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::entry::{Config, Entry, EntryRef};
use super::key::Key;
use super::table::{Lookup, Row, Table};
use super::{KeyStats, KeyedBuilder, KeyedError, Lease};
use crate::expiry::Tick;
use crate::pool::config::or_panic;
use crate::sync::Arc;
use crate::timer::Timer;
use crate::wait::block_on;

/// One value for each key, made on first use and shared by all who ask. Cloning gives another
/// handle to the same map, and dropping the last one removes every key.
///
/// A value that is removed, for whatever reason, is destroyed when its last [`Lease`] is gone. Its
/// key can have a new one meanwhile.
///
/// ```
/// use bpool::{Keyed, SlicePool};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let by_mtu: Keyed<usize, SlicePool> = Keyed::new(16);
/// let build = || async { SlicePool::builder().width(1500).build() };
///
/// let pool = by_mtu.get_or_create(&1500, build).await?;
/// assert_eq!(pool.get().len(), 1500);
/// # Ok(())
/// # }
/// ```
pub struct Keyed<K, V> {
    pub(super) shared: Arc<Shared<K, V>>,
    pub(super) _timer: Option<Arc<Timer>>,
}

pub(super) struct Shared<K, V> {
    pub(super) table: Table<K, V>,
    pub(super) config: std::sync::Arc<Config<V>>,
}

impl<K, V> Shared<K, V> {
    pub(super) fn remove_expired(&self) -> usize {
        let now: Tick = self.config.expiry.now();
        self.table.remove_all(|entry| entry.has_expired(now))
    }
}

// A factory or hook that panics leaves the map whole. Values are only ever shared.
impl<K: RefUnwindSafe, V: RefUnwindSafe> UnwindSafe for Keyed<K, V> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe> RefUnwindSafe for Keyed<K, V> {}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static> Keyed<K, V> {
    /// A map of up to `max_keys` keys, which never expire. A new key evicts an unused one.
    ///
    /// # Panics
    ///
    /// If `max_keys` is zero.
    #[must_use]
    #[track_caller]
    pub fn new(max_keys: usize) -> Self {
        or_panic(Self::builder().max_keys(max_keys).build())
    }

    /// Starts a map with other settings.
    pub fn builder() -> KeyedBuilder<K, V> {
        KeyedBuilder::new()
    }
}

impl<K: Hash + Eq, V> Keyed<K, V> {
    /// The key's value, if it has one now. It does not wait for a factory.
    #[must_use]
    pub fn get<Q>(&self, key: &Q) -> Option<Lease<V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let lookup: Lookup<'_, K, V> = self.shared.table.find(key, self.now())?;
        lookup.entry().is_ready().then(|| lookup.entry().clone().into_hit())
    }

    /// The key's value, which `create` makes if there is none.
    ///
    /// If several callers ask at once, one runs its factory and the others wait for that value.
    /// If that one fails or panics, the next in line runs its own, but see
    /// [`share_failures`](KeyedBuilder::share_failures). If it is cancelled, the newest waiter runs
    /// its own, since it has the most time left. A factory may use the map, but waits for ever if
    /// it asks for its own key.
    ///
    /// # Errors
    ///
    /// [`Create`](KeyedError::Create) with this factory's error, which is not remembered,
    /// [`SharedFailure`](KeyedError::SharedFailure), [`Full`](KeyedError::Full) or
    /// [`Closed`](KeyedError::Closed).
    pub async fn get_or_create<Q, E, F>(
        &self,
        key: &Q,
        create: impl FnOnce() -> F,
    ) -> Result<Lease<V>, KeyedError<E>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ToOwned<Owned = K> + ?Sized,
        F: Future<Output = Result<V, E>>,
    {
        if let Some(lease) = self.get(key) {
            return Ok(lease);
        }
        let lookup: Lookup<'_, K, V> =
            self.shared.table.find_or_add(&self.empty_row(key.to_owned()), self.now())?;
        let _waiting = self.shared.table.close_with(&lookup.entry().init_lock);
        lookup.entry().get_or_create(create).await
    }

    /// As [`get_or_create`](Self::get_or_create), blocking the thread. Not for use in a task.
    ///
    /// # Errors
    ///
    /// As `get_or_create`.
    pub fn get_or_create_blocking<Q, E>(
        &self,
        key: &Q,
        create: impl FnOnce() -> Result<V, E>,
    ) -> Result<Lease<V>, KeyedError<E>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ToOwned<Owned = K> + ?Sized,
    {
        block_on(self.get_or_create(key, || async { create() }))
    }

    /// Gives the key this value, in place of any other. It expires and is evicted like the rest.
    ///
    /// # Errors
    ///
    /// [`Full`](KeyedError::Full) or [`Closed`](KeyedError::Closed). The value is then destroyed.
    pub fn register(&self, key: K, value: V) -> Result<Lease<V>, KeyedError> {
        let row: Row<K, V> = self.empty_row(key);
        row.1.set_value(value);
        let lease = Lease::new(EntryRef::new(&row.1));
        loop {
            let lookup: Lookup<'_, K, V> = self.shared.table.find_or_add(&row, self.now())?;
            if lease.is_on(lookup.entry()) || self.shared.table.replace(lookup.id, &row) {
                return Ok(lease);
            }
        }
    }

    /// Removes the key, and returns whether it was there. If its factory is running, that value
    /// goes only to those who have already asked.
    pub fn invalidate<Q>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.invalidate_where(key, |_| true)
    }

    /// Removes the key only if `lease` is on its present value, and returns whether it did. Many
    /// users of one broken value can all call this, and none removes its replacement.
    pub fn invalidate_if_current<Q>(&self, key: &Q, lease: &Lease<V>) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.invalidate_where(key, |entry| lease.is_on(entry))
    }

    fn invalidate_where<Q>(&self, key: &Q, unwanted: impl FnOnce(&Entry<V>) -> bool) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let lookup: Option<Lookup<'_, K, V>> = self.shared.table.find(key, self.now());
        lookup.is_some_and(|lookup| self.shared.table.remove_if(lookup.id, unwanted))
    }

    fn empty_row(&self, key: K) -> Row<K, V> {
        (Key::new(key).into(), Entry::new(&self.shared.config))
    }
}

impl<K, V> Keyed<K, V> {
    /// Shows `visit` each key that has a value, in no particular order and with no lock held.
    /// This does not count as using the value, so it suits reporting each pool's own counters.
    pub fn for_each(&self, mut visit: impl FnMut(&K, &V, KeyStats)) {
        let now: Tick = self.shared.config.expiry.now();
        for (key, entry) in self.shared.table.snapshot() {
            if let Some(value) = entry.value.get().filter(|_| !entry.has_expired(now)) {
                visit(&key, value, entry.stats(now));
            }
        }
    }

    /// Each key that has a value, with its counters, in no particular order.
    #[must_use]
    pub fn list(&self) -> Vec<(K, KeyStats)>
    where
        K: Clone,
    {
        let mut keys: Vec<(K, KeyStats)> = Vec::new();
        self.for_each(|key, _, stats| keys.push((key.clone(), stats)));
        keys
    }

    /// How many keys count against `max_keys`: those being created, and expired ones that have
    /// not been removed yet, included.
    #[must_use]
    pub fn len(&self) -> usize {
        self.shared.table.len()
    }

    /// Whether [`len`](Self::len) is zero.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Removes the keys that have expired, and returns how many.
    pub fn remove_expired(&self) -> usize {
        self.shared.remove_expired()
    }

    /// Invalidates every key.
    pub fn clear(&self) {
        self.shared.table.remove_all(|_| true);
    }

    /// Invalidates every key, and fails later calls with [`Closed`](KeyedError::Closed), as well
    /// as those that are waiting for a value. A running factory still serves its own caller.
    pub fn close(&self) {
        self.shared.table.close();
    }

    /// Whether [`close`](Self::close) has been called.
    #[must_use]
    pub fn is_closed(&self) -> bool {
        self.shared.table.is_closed()
    }

    fn now(&self) -> Tick {
        self.shared.config.expiry.now_if_needed()
    }
}

impl<K, V> Clone for Keyed<K, V> {
    fn clone(&self) -> Self {
        Self { shared: Arc::clone(&self.shared), _timer: self._timer.clone() }
    }
}

/// Shows neither keys nor values.
impl<K, V> fmt::Debug for Keyed<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keyed")
            .field("len", &self.len())
            .field("max_keys", &self.shared.table.max_keys)
            .field("closed", &self.is_closed())
            .finish_non_exhaustive()
    }
}
