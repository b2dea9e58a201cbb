//! The guard of a pooled value.

use std::fmt;
use std::ops::{Deref, DerefMut};

use super::policy::Hooks;
use crate::store::{Entry, Event, Guard};

/// A value that returns to its [`Pool`](crate::Pool) when dropped.
///
/// ```
/// use bpool::{Pool, Pooled};
///
/// let pool = Pool::<String>::resetting(8);
/// let mut text = pool.get();
/// text.push_str("mine now");
/// assert_eq!(Pooled::detach(text), "mine now");
/// assert_eq!(pool.idle(), 0);
/// ```
pub struct Pooled<T> {
    pub(super) guard: Guard<Hooks<T>>,
}

impl<T> Pooled<T> {
    #[inline]
    pub(super) fn new(entry: Entry<Hooks<T>>) -> Self {
        Self { guard: Guard::new(entry) }
    }

    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn return_exactly(this: Self) {
        this.guard.return_exactly();
    }

    /// Takes the value out of the pool for good. No hook sees it.
    #[must_use = "use `Pooled::discard` to destroy the value"]
    pub fn detach(this: Self) -> T {
        this.guard.into_entry().detach()
    }

    /// Destroys the value instead of returning it.
    pub fn discard(this: Self) {
        this.guard.into_entry().discard(Event::Released);
    }
}

impl<T> Deref for Pooled<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.guard
    }
}

impl<T> DerefMut for Pooled<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.guard
    }
}

impl<T: AsRef<U>, U: ?Sized> AsRef<U> for Pooled<T> {
    fn as_ref(&self) -> &U {
        T::as_ref(self)
    }
}

impl<T: AsMut<U>, U: ?Sized> AsMut<U> for Pooled<T> {
    fn as_mut(&mut self) -> &mut U {
        T::as_mut(self)
    }
}

/// Shows no contents. Dereference the guard for those.
impl<T> fmt::Debug for Pooled<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pooled").finish_non_exhaustive()
    }
}

impl<T: fmt::Display> fmt::Display for Pooled<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
