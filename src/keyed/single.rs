//! One shared value with no key, which lasts as long as it is used.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Weak};

use super::entry::{Config, Destroy, Entry, EntryRef};
use super::{KeyedError, Lease};
use crate::expiry::Expiry;
use crate::sync::{Mutex, lock};
use crate::wait::{Permit, Semaphore, block_on};

/// One shared value, made on first use and destroyed when its last [`Lease`] is gone. Cloning
/// gives another handle to the same value.
///
/// Two never exist at once: the next factory waits until the last value has been destroyed, so the
/// value can own a port or a lock file.
///
/// ```
/// use std::net::UdpSocket;
///
/// let socket = bpool::keyed::Single::new();
/// let first = socket.get_or_create_blocking(|| UdpSocket::bind("127.0.0.1:0"))?;
/// let second = socket.get_or_create_blocking(|| UdpSocket::bind("127.0.0.1:0"))?;
/// assert_eq!(first.local_addr()?, second.local_addr()?);
///
/// drop((first, second));
/// assert!(socket.get().is_none());
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Single<V>(Arc<Shared<V>>);

struct Shared<V> {
    current: Mutex<Weak<Entry<V>>>,
    /// Its one permit is held from before a value is created until after it is destroyed.
    exclusive: Semaphore,
    config: Arc<Config<V>>,
}

// A factory or hook that panics leaves no value behind, and the next caller makes one.
impl<V: RefUnwindSafe> UnwindSafe for Single<V> {}
impl<V: RefUnwindSafe> RefUnwindSafe for Single<V> {}

impl<V> Single<V> {
    /// Starts with no value. Each value is dropped when its last lease ends.
    #[must_use]
    pub fn new() -> Self {
        Self::with_hook(None)
    }

    /// As [`new`](Self::new), but each value is given to `destroy`, exactly once, on the thread
    /// that let go last.
    #[must_use]
    pub fn with_destroy(destroy: impl Fn(V) + Send + Sync + 'static) -> Self {
        Self::with_hook(Some(Box::new(destroy)))
    }

    /// The value, if there is one now. It does not wait for a factory.
    #[must_use]
    pub fn get(&self) -> Option<Lease<V>> {
        let entry: Arc<Entry<V>> = lock(&self.0.current).upgrade()?;
        entry.is_ready().then(|| EntryRef::new(&entry).into_hit())
    }

    /// The value, which `create` makes if there is none.
    ///
    /// If several callers ask at once, one runs its factory and the others wait for that value. If
    /// that one fails or panics, the next in line runs its own. If it is cancelled, the newest
    /// waiter does, since it has the most time left. Asking from within the factory, or while
    /// destroying the value, waits for ever.
    ///
    /// # Errors
    ///
    /// This factory's error, which is not remembered.
    pub async fn get_or_create<E, F>(&self, create: impl FnOnce() -> F) -> Result<Lease<V>, E>
    where
        F: Future<Output = Result<V, E>>,
    {
        let entry = EntryRef::new(&self.current_or_empty());
        let create_alone = || async {
            let permit: Permit = self.0.exclusive.acquire(1).await.expect("it is never closed");
            let value: V = create().await?;
            entry.exclusive.get_or_init(|| permit);
            Ok(value)
        };
        entry.get_or_create(create_alone).await.map_err(|error| match error {
            KeyedError::Create(error) => error,
            _ => unreachable!("the entry is never closed, and shares no failure"),
        })
    }

    /// As [`get_or_create`](Self::get_or_create), blocking the thread. Not for use in a task.
    ///
    /// # Errors
    ///
    /// As `get_or_create`.
    pub fn get_or_create_blocking<E>(
        &self,
        create: impl FnOnce() -> Result<V, E>,
    ) -> Result<Lease<V>, E> {
        block_on(self.get_or_create(|| async { create() }))
    }

    fn with_hook(destroy: Option<Destroy<V>>) -> Self {
        Self(Arc::new(Shared {
            current: Mutex::new(Weak::new()),
            exclusive: Semaphore::new(1),
            config: Arc::new(Config { expiry: Expiry::never(), destroy, share_failures: false }),
        }))
    }

    fn current_or_empty(&self) -> Arc<Entry<V>> {
        let mut current = lock(&self.0.current);
        current.upgrade().unwrap_or_else(|| {
            let entry: Arc<Entry<V>> = Entry::new(&self.0.config);
            *current = Arc::downgrade(&entry);
            entry
        })
    }
}

impl<V> Default for Single<V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<V> Clone for Single<V> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

/// Shows no contents.
impl<V> fmt::Debug for Single<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let in_use = lock(&self.0.current).strong_count() > 0;
        f.debug_struct("Single").field("in_use", &in_use).finish_non_exhaustive()
    }
}
