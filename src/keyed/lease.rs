//! The guard of a shared value.

use std::fmt;
use std::ops::Deref;

use super::entry::{Entry, EntryRef};

/// A share in a value of a [`Keyed`](super::Keyed) or a [`Single`](super::Single). While any lease
/// on it is alive, the value is in use: it is not idle, not evicted and not destroyed.
///
/// ```
/// let keyed = bpool::Keyed::new(8);
/// let lease = keyed.register("motd", String::from("hello"))?;
/// keyed.invalidate("motd");
///
/// assert!(keyed.get("motd").is_none());
/// assert_eq!(*lease, "hello");
/// # Ok::<(), bpool::keyed::KeyedError>(())
/// ```
#[must_use = "the value is in use only while a lease on it is kept"]
pub struct Lease<V>(EntryRef<V>);

impl<V> Lease<V> {
    /// The entry must be ready.
    pub(super) fn new(entry: EntryRef<V>) -> Self {
        Self(entry)
    }

    /// Whether both are leases on the very same value.
    #[must_use]
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        this.is_on(&other.0)
    }

    pub(super) fn is_on(&self, entry: &Entry<V>) -> bool {
        std::ptr::eq(&*self.0, entry)
    }
}

impl<V> Drop for Lease<V> {
    fn drop(&mut self) {
        self.0.touch();
    }
}

impl<V> Clone for Lease<V> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<V> Deref for Lease<V> {
    type Target = V;

    fn deref(&self) -> &V {
        self.0.value.get().expect("only an entry with a value is leased")
    }
}

impl<V> AsRef<V> for Lease<V> {
    fn as_ref(&self) -> &V {
        self
    }
}

/// Shows no contents. Dereference the lease for those.
impl<V> fmt::Debug for Lease<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lease").finish_non_exhaustive()
    }
}
