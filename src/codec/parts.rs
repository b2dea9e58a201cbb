//! A transport taken apart.

use std::fmt;

use bytes::BytesMut;

use crate::BufferPool;

/// The pieces of a transport, for changing protocol without losing buffered bytes.
///
/// ```
/// use bpool::codec::{Framed, FramedParts, LinesCodec};
/// use futures_util::StreamExt;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let mut parts = FramedParts::new(&b"lo\nrest"[..], LinesCodec::new(), bpool::default_pool());
/// parts.read_buf.extend_from_slice(b"hel");
///
/// let mut lines = Framed::from_parts(parts);
/// assert_eq!(lines.next().await.transpose()?.as_deref(), Some("hello"));
/// assert_eq!(lines.into_parts().read_buf, "rest");
/// # Ok(())
/// # }
/// ```
#[non_exhaustive]
pub struct FramedParts<T, U> {
    /// The underlying I/O object.
    pub io: T,
    /// The codec.
    pub codec: U,
    /// Bytes that have been read and not yet decoded.
    pub read_buf: BytesMut,
    /// Bytes that have been encoded and not yet written.
    pub write_buf: BytesMut,
    /// The pool that buffers come from.
    pub pool: BufferPool,
}

impl<T, U> FramedParts<T, U> {
    /// Parts with no buffered bytes.
    #[must_use]
    pub fn new(io: T, codec: U, pool: impl Into<BufferPool>) -> Self {
        Self { io, codec, read_buf: BytesMut::new(), write_buf: BytesMut::new(), pool: pool.into() }
    }
}

/// Shows no contents.
impl<T: fmt::Debug, U: fmt::Debug> fmt::Debug for FramedParts<T, U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FramedParts")
            .field("io", &self.io)
            .field("codec", &self.codec)
            .field("unread", &self.read_buf.len())
            .field("unwritten", &self.write_buf.len())
            .finish_non_exhaustive()
    }
}
