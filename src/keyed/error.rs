//! Why a key has no value.

use std::convert::Infallible;
use std::error::Error;
use std::fmt;

/// Why a [`Keyed`](super::Keyed) gave no value. `E` is the factory's error.
///
/// ```
/// use bpool::keyed::{Keyed, KeyedError};
///
/// let keyed = Keyed::new(1);
/// let _held = keyed.register('a', 1)?;
/// assert_eq!(keyed.register('b', 2).unwrap_err(), KeyedError::Full);
/// # Ok::<(), KeyedError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyedError<E = Infallible> {
    /// The key is new, `max_keys` is reached, and no other key could be evicted.
    Full,
    /// `close` has been called.
    Closed,
    /// This caller's factory failed, with this error.
    Create(E),
    /// The factory that this caller was waiting for failed. Its error went to its own caller. Only
    /// with [`share_failures`](super::KeyedBuilder::share_failures).
    SharedFailure,
}

impl<E: fmt::Display> fmt::Display for KeyedError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Full => f.write_str("max_keys is reached, and no key can be evicted"),
            Self::Closed => f.write_str("the keyed values are closed"),
            Self::Create(error) => error.fmt(f),
            Self::SharedFailure => f.write_str("another caller's factory failed for this key"),
        }
    }
}

/// For [`Create`](KeyedError::Create), the message and the source are the factory's error's.
impl<E: Error> Error for KeyedError<E> {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match self {
            Self::Create(error) => error.source(),
            _ => None,
        }
    }
}
