//! Stream utilities that hold no buffer while they are idle.
//!
//! With the feature `tokio`, `copy`, `copy_bidirectional`, `BufReader` and `BufWriter` stand in for
//! the items of those names in `tokio::io`. Each takes a pool as its last argument, and borrows a
//! buffer only while it has bytes to pass on. Share one pool among all connections.
//! `ReaderStream` does the same for tokio-util's. The other types here belong to the `render_`
//! methods of [`BufferPool`](crate::BufferPool).
//!
//! ```
//! # #[cfg(feature = "tokio")]
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> std::io::Result<()> {
//! use bpool::io::{BufReader, BufWriter};
//! use tokio::io::{AsyncBufReadExt, AsyncWriteExt};
//!
//! let pool = bpool::BufferPool::new(64);
//! let (near, far) = tokio::io::duplex(1024);
//! let mut client = BufWriter::new(near, &pool);
//! let mut server = BufReader::new(far, &pool);
//!
//! client.write_all(b"hello\n").await?;
//! client.flush().await?;
//! let mut line = String::new();
//! server.read_line(&mut line).await?;
//!
//! assert_eq!(line, "hello\n");
//! assert_eq!(pool.stats().in_use, 0);
//! # Ok(())
//! # }
//! # #[cfg(not(feature = "tokio"))]
//! # fn main() {}
//! ```
//!
//! Any pool works. One whose `max_capacity` is under 8 KiB cannot keep these buffers, and `copy`
//! reaches its full speed with 64 KiB or more.

#[cfg(feature = "tokio")]
mod channel;
mod chunks;
#[cfg(feature = "tokio")]
mod ending;
mod error;
mod fill;
#[cfg(feature = "tokio")]
mod fill_async;
#[cfg(feature = "http-body")]
mod fill_body;
#[cfg(feature = "tokio")]
mod pacer;
#[cfg(feature = "tokio")]
mod pause;
mod piece;
#[cfg(feature = "tokio")]
mod piece_buffer;
#[cfg(feature = "tokio")]
mod reader_stream;
mod render;
#[cfg(feature = "tokio")]
mod render_async;
#[cfg(feature = "tokio")]
mod render_blocking;
mod render_chunks;
#[cfg(feature = "tokio")]
mod render_stream;
#[cfg(feature = "tokio")]
pub(crate) mod stream;

pub use chunks::{Chunks, Pieces};
pub use error::FillError;
#[cfg(feature = "tokio")]
pub use reader_stream::ReaderStream;
pub use render::default_pool;
#[cfg(feature = "tokio")]
pub use render_async::{AsyncPieceWriter, RenderAsync};
#[cfg(feature = "tokio")]
pub use render_blocking::{PieceWriter, RenderBlocking};
pub use render_chunks::ChunkWriter;
#[cfg(feature = "tokio")]
pub use stream::{AsyncWriter, BufReader, BufWriter, copy, copy_bidirectional};
