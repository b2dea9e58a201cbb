//! The guard of a resource.

use std::fmt;
use std::ops::{Deref, DerefMut};

use super::slot::Slot;

/// A resource that returns to its [`Resources`](super::Resources) when dropped, on any thread.
/// That may wait briefly for another thread that is in the middle of using the pool.
///
/// It is returned as it is, even after a panic or a cancelled future. If that can leave it halfway
/// through a request, record that in the resource, and have the health check refuse it.
///
/// ```
/// use bpool::limit::{Resource, Resources};
///
/// let pool = Resources::builder(|| "7".parse::<u8>()).build()?;
/// let number = pool.acquire_blocking()?;
/// assert_eq!(*number, 7);
///
/// Resource::discard(number);
/// assert_eq!(pool.idle(), 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "the resource is returned at once if the guard is not kept"]
pub struct Resource<T>(Slot<T>);

impl<T> Resource<T> {
    #[inline]
    pub(super) fn new(filled: Slot<T>) -> Self {
        Self(filled)
    }

    /// Takes the resource out of the pool for good, and releases its permit. No hook sees it.
    #[must_use = "use `Resource::discard` to destroy the resource"]
    pub fn detach(mut this: Self) -> T {
        this.0.detach()
    }

    /// Destroys a broken resource instead of returning it, and then releases its permit.
    pub fn discard(mut this: Self) {
        this.0.destroy();
    }
}

impl<T> Drop for Resource<T> {
    #[inline]
    fn drop(&mut self) {
        self.0.check_in();
    }
}

impl<T> Deref for Resource<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.0.value()
    }
}

impl<T> DerefMut for Resource<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        self.0.value_mut()
    }
}

/// Shows no contents. Dereference the guard for those.
impl<T> fmt::Debug for Resource<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resource").finish_non_exhaustive()
    }
}
