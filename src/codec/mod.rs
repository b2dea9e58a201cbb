//! Framed transports that give their buffers back when they have no unread or unflushed bytes.
//!
//! [`Framed`], [`FramedRead`] and [`FramedWrite`] stand in for tokio-util's types of those names,
//! and work with the same codecs. tokio-util's own codecs are here too, so change one `use` line
//! and pass a pool:
//!
//! ```
//! use bpool::codec::{Framed, LinesCodec};
//! use futures_util::{SinkExt, StreamExt};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let pool = bpool::BufferPool::new(64);
//! let (near, far) = tokio::io::duplex(1024);
//! let mut client = Framed::new(near, LinesCodec::new(), &pool);
//! let mut server = Framed::new(far, LinesCodec::new(), &pool);
//!
//! client.send("hello").await?;
//! assert_eq!(server.next().await.transpose()?.as_deref(), Some("hello"));
//!
//! // Neither end holds a buffer now, so all that the pool has can be taken.
//! let stats = pool.stats();
//! let free: Vec<_> = std::iter::from_fn(|| pool.try_get()).collect();
//! assert_eq!(free.len(), stats.idle + stats.in_use);
//! # Ok(())
//! # }
//! ```
//!
//! Any [`BufferPool`](crate::BufferPool) or [`TieredPool`](crate::TieredPool) works. One whose
//! `max_capacity` is at least 16 KiB and twice the usual frame spares a warm connection from
//! allocating.
//!
//! A frame that a decoder splits off keeps its whole buffer from being reused until it is dropped.
//! Once those buffers fill the pool's bounds, a connection packs further frames into a buffer of
//! its own, as tokio-util's does.
//!
//! [`Decoder::framed`], and `new_framed`, `new_read` and `new_write` on
//! [`length_delimited::Builder`], make tokio-util's transports, which use no pool. Call `new_codec`
//! on the builder instead, and pass the codec to one of the types here.

mod accessors;
mod framed;
mod framed_read;
mod framed_write;
mod parts;
mod peak;
mod read_buffer;
mod reader;
// Under loom, tokio has no sockets.
#[cfg(all(feature = "udp", not(loom)))]
mod udp;
mod writer;

pub use framed::Framed;
pub use framed_read::FramedRead;
pub use framed_write::FramedWrite;
pub use parts::FramedParts;
#[doc(no_inline)]
pub use tokio_util::codec::{
    AnyDelimiterCodec, AnyDelimiterCodecError, BytesCodec, Decoder, Encoder, LengthDelimitedCodec,
    LengthDelimitedCodecError, LinesCodec, LinesCodecError, length_delimited,
};
#[cfg(all(feature = "udp", not(loom)))]
pub use udp::UdpFramed;
