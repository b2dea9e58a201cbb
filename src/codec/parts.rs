//! A transport taken apart.

use std::fmt;
use std::sync::LazyLock;

use bytes::BytesMut;

use crate::io::stream::slot::Slot;
use crate::{Buffer, BufferPool};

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

/// A slot's bytes, in the type that tokio-util shows them in.
pub(super) fn view(slot: &Slot) -> &BytesMut {
    static EMPTY: LazyLock<BytesMut> = LazyLock::new(BytesMut::new);
    match slot.get() {
        Some(buffer) => buffer,
        None => &EMPTY,
    }
}

/// Takes a slot's buffer out of the pool, unless it is empty.
pub(super) fn detach(slot: Slot) -> BytesMut {
    slot.into_buffer().filter(|buffer| !buffer.is_empty()).map(Buffer::detach).unwrap_or_default()
}
