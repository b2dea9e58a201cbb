//! Why nothing was acquired.

use std::convert::Infallible;
use std::error::Error;
use std::{fmt, io};

use crate::wait::PermitError;

/// Why nothing was acquired. `E` is the error of a [`Resources`](super::Resources) factory.
///
/// ```
/// use bpool::limit::AcquireError;
///
/// let limited = bpool::Limited::in_bytes(bpool::TieredPool::default(), 4096);
/// assert_eq!(limited.try_acquire(5000).unwrap_err(), AcquireError::TooLarge);
/// limited.close();
/// assert_eq!(limited.try_acquire(1).unwrap_err().to_string(), "the pool is closed");
/// ```
///
/// `?` turns the error of a [`Limited`](super::Limited), or an `AcquireError<io::Error>`, into an
/// `io::Error`. It cannot convert one whose `E` is a `Box<dyn Error>`, so take that out yourself:
///
/// ```
/// use bpool::limit::{AcquireError, Resources};
///
/// type BoxError = Box<dyn std::error::Error + Send + Sync>;
///
/// let pool = Resources::<u8, BoxError>::builder(|| Err("refused".into())).build()?;
/// let outcome = pool.acquire_blocking().map_err(|error| match error {
///     AcquireError::Create(cause) => cause,
///     other => other.to_string().into(),
/// });
/// assert_eq!(outcome.unwrap_err().to_string(), "refused");
/// # Ok::<(), BoxError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AcquireError<E = Infallible> {
    /// The limit is reached, or others are waiting. Only from `try_acquire`, or when
    /// [`max_waiting`](super::ResourcesBuilder::max_waiting) callers are waiting already.
    Exhausted,
    /// The time ran out. Only from `acquire_timeout` and `acquire_within`.
    TimedOut,
    /// `close` has been called.
    Closed,
    /// The size needs more than the whole limit, or is above the largest buffer.
    TooLarge,
    /// The factory failed, with this error.
    Create(E),
}

impl<E> AcquireError<E> {
    pub(super) fn refused(error: PermitError) -> Self {
        match error {
            PermitError::Exhausted => Self::Exhausted,
            PermitError::Closed => Self::Closed,
            PermitError::TooLarge => Self::TooLarge,
        }
    }
}

impl<E: Error + Send + Sync + 'static> AcquireError<E> {
    fn wrap_in_io_error(self) -> io::Error {
        let kind: io::ErrorKind = match self {
            Self::Exhausted => io::ErrorKind::WouldBlock,
            Self::TimedOut => io::ErrorKind::TimedOut,
            Self::Closed => io::ErrorKind::NotConnected,
            Self::TooLarge => io::ErrorKind::InvalidInput,
            Self::Create(_) => io::ErrorKind::Other,
        };
        io::Error::new(kind, self)
    }
}

impl<E: fmt::Display> fmt::Display for AcquireError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Exhausted => "max_in_use is reached",
            Self::TimedOut => "timed out waiting for the pool",
            Self::Closed => "the pool is closed",
            Self::TooLarge => "size is above max_in_use or the largest buffer",
            Self::Create(error) => return error.fmt(f),
        })
    }
}

/// A factory's error comes out as it went in. The others get the nearest kind: `WouldBlock`,
/// `TimedOut`, `NotConnected` for a closed pool, and `InvalidInput`.
impl From<AcquireError<io::Error>> for io::Error {
    fn from(error: AcquireError<io::Error>) -> Self {
        match error {
            AcquireError::Create(error) => error,
            other => other.wrap_in_io_error(),
        }
    }
}

/// The same for the error of a [`Limited`](super::Limited): `E` can only be [`Infallible`].
impl<E: inference::IsInfallible> From<AcquireError<E>> for io::Error
where
    for<'a> fn(E::Unit<'a>): inference::IsResolved,
{
    fn from(error: AcquireError<E>) -> Self {
        error.wrap_in_io_error()
    }
}

/// Bounds that mean `E = Infallible`, but that the compiler rejects while it does not know `E`.
///
/// In `io::Error::from(AcquireError::Closed)`, or with a factory like `|| Ok(7)`, only the
/// conversion tells the compiler that `E` is `io::Error`. A plain `From<AcquireError<Infallible>>`
/// would be a second candidate, and such programs would stop compiling. But the compiler cannot
/// reduce `E::Unit<'a>` under a `for<'a>` until `E` is known, so it drops this candidate.
mod inference {
    pub trait IsInfallible: std::error::Error + Send + Sync + 'static {
        type Unit<'a>;
    }

    impl IsInfallible for std::convert::Infallible {
        type Unit<'a> = ();
    }

    pub trait IsResolved {}

    impl IsResolved for fn(()) {}
}

/// For [`Create`](AcquireError::Create), the message and the source are the factory's error's.
impl<E: Error> Error for AcquireError<E> {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match self {
            Self::Create(error) => error.source(),
            _ => None,
        }
    }
}
