//! The guard of a resource.

use std::fmt;
use std::ops::{Deref, DerefMut};

use super::slot::Slot;

/// A resource that returns to its [`Resources`](super::Resources) when dropped, on any thread.
/// That may wait briefly for another thread that is in the middle of using the pool.
///
/// It is returned as it is, even after a panic or a cancelled future. If that can leave it halfway
/// through a request, guard the request with [`discard_on_drop`](Self::discard_on_drop).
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

    /// Sets whether dropping the guard destroys the resource, as [`discard`](Self::discard) does,
    /// instead of returning it. Every guard starts with `false`.
    ///
    /// Turn it on before a request, and off once the whole reply is read. Then an error, a panic or
    /// a cancelled future in between cannot hand an open transaction or an unread reply to the next
    /// user.
    ///
    /// ```
    /// use bpool::limit::{Resource, Resources};
    ///
    /// let pool = Resources::builder(|| "7".parse::<u8>()).build()?;
    /// let request = |text: &str| -> Result<(), Box<dyn std::error::Error>> {
    ///     let mut number = pool.acquire_blocking()?;
    ///     Resource::discard_on_drop(&mut number, true);
    ///     *number = text.parse()?;
    ///     Resource::discard_on_drop(&mut number, false);
    ///     Ok(())
    /// };
    /// assert!(request("8").is_ok() && pool.idle() == 1);
    /// assert!(request("eight").is_err() && pool.idle() == 0);
    /// # Ok::<(), bpool::ConfigError>(())
    /// ```
    #[inline]
    pub fn discard_on_drop(this: &mut Self, discard: bool) {
        this.0.set_discard_on_drop(discard);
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
