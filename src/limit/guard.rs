//! A pool's guard, together with its permit.

use std::fmt;
use std::ops::{Deref, DerefMut};

use bytes::{Buf, Bytes};

use super::Guard;
use crate::forward::forward_io;
use crate::wait::Permit;

const HELD: &str = "the guard is taken only by a method that consumes it";

/// A pool's own guard `G`, counted against a [`Limited`](super::Limited) until it is dropped, on
/// any thread. It is back in its pool before the next waiter is served. It implements
/// `io::Write`, `fmt::Write`, `Buf` and `BufMut` if `G` does.
///
/// ```
/// use bpool::limit::Acquired;
///
/// let limited = bpool::Limited::new(bpool::BufferPool::sized(1, 4096), 1);
/// let mut buffer = limited.try_acquire()?;
/// buffer.extend_from_slice(b"hello");
///
/// let body = Acquired::freeze(buffer);
/// assert!(limited.try_acquire().is_err());
/// drop(body);
/// assert!(limited.try_acquire().is_ok());
/// # Ok::<(), bpool::limit::AcquireError>(())
/// ```
#[must_use = "the permit is released at once if the guard is not kept"]
pub struct Acquired<G: Guard> {
    guard: Option<G>,
    /// Whether the return may wait for other threads rather than free the item.
    exactly: bool,
    /// Dropped last, even if a hook panics.
    _permit: Permit,
}

impl<G: Guard> Acquired<G> {
    #[inline]
    pub(super) fn new(guard: G, exactly: bool, permit: Permit) -> Self {
        Self { guard: Some(guard), exactly, _permit: permit }
    }

    /// Takes the contents out of the pool for good, and releases the permit.
    #[must_use = "use `Acquired::discard` to free the contents"]
    pub fn detach(mut this: Self) -> G::Detached {
        G::detach(this.guard.take().expect(HELD))
    }

    /// Frees the contents instead of returning them, and releases the permit.
    pub fn discard(mut this: Self) {
        G::discard(this.guard.take().expect(HELD));
    }

    /// Turns a buffer or slice into [`Bytes`] with no copy and one small allocation. The permit
    /// is held until the last clone or slice of that is gone. A part that is only *split* off a
    /// buffer holds no permit.
    #[must_use]
    pub fn freeze(this: Self) -> Bytes
    where
        G: AsRef<[u8]> + Send + 'static,
    {
        Bytes::from_owner(this)
    }
}

impl<G: Guard> Drop for Acquired<G> {
    #[inline]
    fn drop(&mut self) {
        match self.guard.take() {
            Some(guard) if self.exactly => G::give_back_exactly(guard),
            guard => drop(guard),
        }
    }
}

impl<G: Guard> Deref for Acquired<G> {
    type Target = G;

    #[inline]
    fn deref(&self) -> &G {
        self.guard.as_ref().expect(HELD)
    }
}

impl<G: Guard> DerefMut for Acquired<G> {
    #[inline]
    fn deref_mut(&mut self) -> &mut G {
        self.guard.as_mut().expect(HELD)
    }
}

impl<G: Guard + AsRef<U>, U: ?Sized> AsRef<U> for Acquired<G> {
    #[inline]
    fn as_ref(&self) -> &U {
        G::as_ref(self)
    }
}

impl<G: Guard + AsMut<U>, U: ?Sized> AsMut<U> for Acquired<G> {
    #[inline]
    fn as_mut(&mut self) -> &mut U {
        G::as_mut(self)
    }
}

forward_io!(Acquired<T: Guard>, copy_to_bytes);

/// A part that is split off a pool's buffer would keep the whole of it alive, under no permit.
fn copy_to_bytes<G: Guard + Buf>(guard: &mut G, len: usize) -> Bytes {
    if !G::IS_POOL_MEMORY {
        return guard.copy_to_bytes(len);
    }
    assert!(len <= guard.remaining(), "{len} bytes were asked for, and fewer remain");
    let mut copy = vec![0; len];
    guard.copy_to_slice(&mut copy);
    copy.into()
}

/// [`Acquired::freeze`].
impl<G: Guard + AsRef<[u8]> + Send + 'static> From<Acquired<G>> for Bytes {
    fn from(acquired: Acquired<G>) -> Self {
        Acquired::freeze(acquired)
    }
}

/// Shows no contents.
impl<G: Guard + fmt::Debug> fmt::Debug for Acquired<G> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Acquired").field(&**self).finish()
    }
}
