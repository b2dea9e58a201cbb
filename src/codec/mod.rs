//! Framed transports that hold a buffer only while they have unread or unflushed bytes.
//!
//! [`Framed`], [`FramedRead`] and [`FramedWrite`] stand in for tokio-util's types of those names,
//! and work with the same codecs. Change the import and pass a pool:
//!
//! ```
//! use bpool::codec::Framed;
//! use futures_util::{SinkExt, StreamExt};
//! use tokio_util::codec::LinesCodec;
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
//! assert_eq!(pool.stats().in_use, 0);
//! # Ok(())
//! # }
//! ```
//!
//! Any [`BufferPool`](crate::BufferPool) works. One whose `max_capacity` is at least 16 KiB and
//! twice the usual frame spares a warm connection from allocating.
//!
//! A frame that a decoder splits off keeps its whole buffer from being reused until it is dropped.
//! Copy a small frame that is to be kept for long.

mod accessors;
mod frame_sizes;
mod framed;
mod framed_read;
mod framed_write;
mod inbox;
mod parts;
mod reader;
mod slot;
mod writer;

pub use framed::Framed;
pub use framed_read::FramedRead;
pub use framed_write::FramedWrite;
pub use parts::FramedParts;
#[doc(no_inline)]
pub use tokio_util::codec::{Decoder, Encoder};
