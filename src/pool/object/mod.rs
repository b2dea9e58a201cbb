//! A pool of any type.

mod builder;
mod forward;
mod guard;
mod policy;
mod reset;

use std::fmt;

use super::config::or_panic;
use super::handle::{Handle, common_methods};
use crate::store::{Entry, Event, Guard, Search, Store};
use crate::sync::Arc;
pub use builder::PoolBuilder;
pub use guard::Pooled;
use policy::Hooks;
pub use reset::Reset;

/// A pool of any type, bounded by count. Cloning gives another handle to the same pool.
///
/// | Made by | A returned value is |
/// |---|---|
/// | [`Pool::resetting`] | emptied, through [`Reset`] |
/// | [`Pool::new`] | **not reset**: the next user sees it as it was left |
/// | [`Pool::builder`] | reset only by a [`reset`](PoolBuilder::reset) hook |
///
/// The pool cannot see how large a value is. To keep a collection that has grown huge from being
/// pooled for good, give it a [`keep`](PoolBuilder::keep) hook:
///
/// ```
/// let pool = bpool::Pool::builder(Vec::<f32>::new)
///     .max_idle(16)
///     .keep(|samples| samples.capacity() <= 4096)
///     .reset(Vec::clear)
///     .build()?;
/// pool.get().extend([1.0; 100]);
///
/// let samples = pool.get();
/// assert!(samples.is_empty() && samples.capacity() >= 100);
/// # Ok::<(), bpool::ConfigError>(())
/// ```
pub struct Pool<T> {
    handle: Handle<Hooks<T>>,
}

impl<T> Pool<T> {
    /// A pool of what `create` makes. Values are **not reset** between users.
    ///
    /// # Panics
    ///
    /// If `max_idle` is above [`MAX_IDLE`](crate::MAX_IDLE).
    #[must_use]
    #[track_caller]
    pub fn new(max_idle: usize, create: impl Fn() -> T + Send + Sync + 'static) -> Self {
        or_panic(Self::builder(create).max_idle(max_idle).build())
    }

    /// A pool of default values, which are reset on every return.
    ///
    /// # Panics
    ///
    /// If `max_idle` is above [`MAX_IDLE`](crate::MAX_IDLE).
    #[must_use]
    #[track_caller]
    pub fn resetting(max_idle: usize) -> Self
    where
        T: Default + Reset + 'static,
    {
        or_panic(Self::builder(T::default).max_idle(max_idle).reset(T::reset).build())
    }

    /// Starts a pool of what `create` makes, with hooks or other settings.
    pub fn builder(create: impl Fn() -> T + Send + Sync + 'static) -> PoolBuilder<T> {
        PoolBuilder::new(create)
    }

    /// An idle value, or else a new one.
    #[inline(always)]
    #[must_use]
    pub fn get(&self) -> Pooled<T> {
        self.get_by(Search::Get)
    }

    /// An idle value, never a new one. It can overlook one that another thread is moving.
    #[inline(always)]
    #[must_use]
    pub fn try_get(&self) -> Option<Pooled<T>> {
        Entry::get(&self.handle.store, 0, Search::Thorough).map(Pooled::new)
    }

    /// `count` values, as from [`get`](Self::get). Each is taken when the iterator reaches it.
    pub fn get_batch(&self, count: usize) -> impl ExactSizeIterator<Item = Pooled<T>> {
        (0..count).map(|_| self.get())
    }

    /// Adopts a value, through the same hooks as any other return.
    pub fn put(&self, value: T) {
        drop(Guard::new(Entry::new(&self.handle.store, 0, Event::Adopted, || (value, 0))));
    }

    common_methods!(Pooled<T>);

    /// As `get`, but never overlooks an idle one. May wait briefly.
    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn get_exactly(&self) -> Pooled<T> {
        self.get_by(Search::Exact)
    }

    #[inline(always)]
    fn get_by(&self, search: Search) -> Pooled<T> {
        let store: &Arc<Store<Hooks<T>>> = &self.handle.store;
        Pooled::new(Entry::get(store, 0, search).unwrap_or_else(|| create(store, Event::Miss)))
    }
}

#[cold]
fn create<T>(store: &Arc<Store<Hooks<T>>>, arrival: Event) -> Entry<Hooks<T>> {
    Entry::new(store, 0, arrival, || ((store.policy().create)(), 0))
}

impl<T> Clone for Pool<T> {
    fn clone(&self) -> Self {
        Self { handle: self.handle.clone() }
    }
}

impl<T> fmt::Debug for Pool<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.handle.debug(f, "Pool").finish_non_exhaustive()
    }
}
