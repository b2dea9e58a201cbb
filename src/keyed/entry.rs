//! One key's value. The entry exists before the value does, so that callers can wait on it.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::{KeyStats, KeyedError, Lease};
use crate::expiry::{Expiry, Tick, between};
use crate::sync::unmodelled::AtomicU64;
use crate::sync::{AtomicBool, AtomicUsize, Ordering};
use crate::unwind;
use crate::wait::{OnCancel, Permit, Semaphore};

pub(super) type Destroy<V> = Box<dyn Fn(V) + Send + Sync>;

/// The settings that all the entries of one owner share.
pub(super) struct Config<V> {
    pub(super) expiry: Expiry,
    pub(super) destroy: Option<Destroy<V>>,
    pub(super) share_failures: bool,
}

/// Dropping an entry runs the user's destroy hook, so no reference may be dropped under a lock.
pub(super) struct Entry<V> {
    pub(super) value: OnceLock<V>,
    /// Whether the value and its times are set.
    ready: AtomicBool,
    /// Held by the caller whose factory is running. It is closed, which wakes every waiter, once
    /// the value is set or the map is closed.
    pub(super) init_lock: Semaphore,
    /// How many factories have returned an error. Written only while `init_lock` is held.
    failures: AtomicUsize,
    users: AtomicUsize,
    hits: AtomicU64,
    created: AtomicU64,
    last_used: AtomicU64,
    config: Arc<Config<V>>,
    /// A `Single`'s permit, which is released only after the value has been destroyed.
    pub(super) exclusive: OnceLock<Permit>,
}

impl<V> Entry<V> {
    pub(super) fn new(config: &Arc<Config<V>>) -> Arc<Self> {
        Arc::new(Self {
            value: OnceLock::new(),
            ready: AtomicBool::new(false),
            init_lock: Semaphore::new(1),
            failures: AtomicUsize::new(0),
            users: AtomicUsize::new(0),
            hits: 0.into(),
            created: 0.into(),
            last_used: 0.into(),
            config: Arc::clone(config),
            exclusive: OnceLock::new(),
        })
    }

    /// The caller must hold `init_lock`, or be the only one that has seen the entry.
    pub(super) fn set_value(&self, value: V) {
        let now: Tick = self.config.expiry.now();
        self.created.store(now, Ordering::Relaxed);
        self.last_used.store(now, Ordering::Relaxed);
        self.value.get_or_init(|| value);
        // Pairs with `is_ready`.
        self.ready.store(true, Ordering::Release);
        self.init_lock.close();
    }

    pub(super) fn is_ready(&self) -> bool {
        self.ready.load(Ordering::Acquire)
    }

    pub(super) fn is_unused(&self) -> bool {
        // Pairs with dropping an `EntryRef`, so that its `last_used` and its value are seen.
        self.users.load(Ordering::Acquire) == 0
    }

    pub(super) fn last_used(&self) -> Tick {
        self.last_used.load(Ordering::Relaxed)
    }

    pub(super) fn touch(&self) {
        self.last_used.fetch_max(self.config.expiry.now(), Ordering::Relaxed);
    }

    pub(super) fn can_expire(&self) -> bool {
        self.config.expiry.is_set()
    }

    pub(super) fn has_expired(&self, now: Tick) -> bool {
        self.is_ready() && {
            let age: Duration = between(self.created.load(Ordering::Relaxed), now);
            let idle_for: Option<Duration> =
                self.is_unused().then(|| between(self.last_used(), now));
            self.config.expiry.has_expired(age, idle_for)
        }
    }

    pub(super) fn stats(&self, now: Tick) -> KeyStats {
        let in_use: usize = self.users.load(Ordering::Acquire);
        KeyStats {
            hits: self.hits.load(Ordering::Relaxed),
            in_use,
            age: between(self.created.load(Ordering::Relaxed), now),
            idle_for: between(if in_use == 0 { self.last_used() } else { now }, now),
        }
    }
}

impl<V> Drop for Entry<V> {
    fn drop(&mut self) {
        unwind::contain(|| {
            if let (Some(value), Some(destroy)) = (self.value.take(), &self.config.destroy) {
                destroy(value);
            }
        });
    }
}

/// A reference that also keeps the entry from being evicted or counted as idle.
pub(super) struct EntryRef<V>(Arc<Entry<V>>);

impl<V> EntryRef<V> {
    pub(super) fn new(entry: &Arc<Entry<V>>) -> Self {
        entry.users.fetch_add(1, Ordering::Relaxed);
        Self(Arc::clone(entry))
    }

    /// Counts a hit. The entry must be ready.
    pub(super) fn into_hit(self) -> Lease<V> {
        self.hits.fetch_add(1, Ordering::Relaxed);
        Lease::new(self)
    }

    /// Waits until another caller has set the value, or until it is this one's turn to create it.
    pub(super) async fn get_or_create<E, F: Future<Output = Result<V, E>>>(
        &self,
        create: impl FnOnce() -> F,
    ) -> Result<Lease<V>, KeyedError<E>> {
        let failures: usize = self.failures.load(Ordering::Relaxed);
        // A waiter may be granted the lock and wake only after a close, so ask again.
        let Some(init_lock) =
            self.init_lock.acquire(1).await.ok().filter(|_| !self.init_lock.is_closed())
        else {
            return self.is_ready().then(|| self.clone().into_hit()).ok_or(KeyedError::Closed);
        };
        if self.config.share_failures && self.failures.load(Ordering::Relaxed) != failures {
            return Err(KeyedError::SharedFailure);
        }
        let init_lock = OnCancel::new(init_lock, Permit::release_to_newest);
        let created: Result<V, E> = create().await;
        let _init_lock: Permit = init_lock.into_inner();
        let value: V = created.map_err(|error| {
            self.failures.fetch_add(1, Ordering::Relaxed);
            KeyedError::Create(error)
        })?;
        self.set_value(value);
        Ok(Lease::new(self.clone()))
    }
}

impl<V> Clone for EntryRef<V> {
    fn clone(&self) -> Self {
        Self::new(&self.0)
    }
}

impl<V> Deref for EntryRef<V> {
    type Target = Entry<V>;

    fn deref(&self) -> &Entry<V> {
        &self.0
    }
}

impl<V> Drop for EntryRef<V> {
    fn drop(&mut self) {
        // `Release` pairs with `is_unused`. `Acquire` is for loom, which cannot see that std's
        // `Arc` orders every use of the value before its destruction.
        self.0.users.fetch_sub(1, Ordering::AcqRel);
    }
}
