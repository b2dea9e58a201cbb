//! Why a buffer was not filled to the end of its input.

use std::error::Error;
use std::{fmt, io};

/// Why [`Buffer::fill_from`](crate::Buffer::fill_from) stopped before the end of its input. Every
/// byte that it read is in the buffer.
///
/// ```
/// use std::io::Read;
///
/// let mut input: &[u8] = b"too long to hold";
/// let mut buffer = bpool::default_pool().get();
/// let error = buffer.fill_from(&mut input, 8).unwrap_err();
/// assert!(matches!(error, bpool::FillError::LimitExceeded { limit: 8, .. }));
///
/// // Carry on as a stream: first the buffer, then the rest.
/// let stream = buffer[..].chain(input);
/// assert_eq!(std::io::read_to_string(stream)?, "too long to hold");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub enum FillError {
    /// There is more input than the limit allows.
    #[non_exhaustive]
    LimitExceeded {
        /// The limit, in bytes.
        limit: usize,
    },
    /// The reader or the body failed.
    Io(io::Error),
}

impl fmt::Display for FillError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::LimitExceeded { limit } => write!(f, "input is longer than {limit} bytes"),
            Self::Io(error) => error.fmt(f),
        }
    }
}

/// The [`source`](Error::source) is the reader's or the body's own error, so it can be downcast.
impl Error for FillError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match self {
            Self::LimitExceeded { .. } => None,
            // A body's error is wrapped by `io::Error::other`. `io::Error::source` returns the
            // wrapped error's own source, so a caller who walked the chain would never meet it.
            Self::Io(error) => match error.get_ref() {
                Some(wrapped) if error.kind() == io::ErrorKind::Other => Some(wrapped),
                _ => Some(error),
            },
        }
    }
}

impl From<io::Error> for FillError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// The reader's own error, or else one of kind [`io::ErrorKind::InvalidData`] that wraps this.
impl From<FillError> for io::Error {
    fn from(error: FillError) -> Self {
        match error {
            FillError::Io(error) => error,
            FillError::LimitExceeded { .. } => Self::new(io::ErrorKind::InvalidData, error),
        }
    }
}
