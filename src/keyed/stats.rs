//! What is known about one key.

use std::time::Duration;

/// The counters of one key's present value.
///
/// ```
/// let keyed = bpool::Keyed::new(8);
/// drop(keyed.register("acme", 7)?);
/// let _held = keyed.get("acme");
///
/// let (key, stats) = keyed.list()[0];
/// assert_eq!((key, stats.hits, stats.in_use), ("acme", 1, 1));
/// # Ok::<(), bpool::keyed::KeyedError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyStats {
    /// Calls that were given the value without having to create it.
    pub hits: u64,
    /// Leases that are alive now.
    pub in_use: usize,
    /// The time since the value was created or registered.
    pub age: Duration,
    /// The time since its last lease ended. Zero while it is in use.
    pub idle_for: Duration,
}
