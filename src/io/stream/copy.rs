//! Relaying bytes from one stream to another.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{io, mem};

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::task::coop;

use super::relay::Relay;
use crate::BufferPool;

/// Copies all of `reader` to `writer`, flushes it, and returns the number of bytes.
///
/// This is [`tokio::io::copy`] on pooled buffers. It holds none while it waits for the reader, and
/// reads up to 64 KiB at a time while both sides keep up. It flushes the writer whenever the reader
/// pauses, and yields to the runtime now and then if neither does.
///
/// The room that `reader` is offered is uninitialized, where tokio's `copy` happens to zero it. A
/// reader must fill it through `ReadBuf::put_slice` or `initialize_unfilled`. One that reads into
/// `initialized_mut` finds that empty and reports no bytes, so the copy ends early with no error.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> std::io::Result<()> {
/// let pool = bpool::BufferPool::new(64);
/// let mut copied = Vec::new();
/// let count = bpool::io::copy(&mut &b"hello"[..], &mut copied, &pool).await?;
/// assert_eq!((count, &copied[..]), (5, &b"hello"[..]));
/// # Ok(())
/// # }
/// ```
///
/// # Errors
///
/// The first error from either side, or [`WriteZero`](io::ErrorKind::WriteZero) if the writer takes
/// no bytes. An interrupted read or write is tried again.
///
/// # Cancel safety
///
/// Dropping the future loses the bytes that have been read and not yet written, as in tokio.
pub async fn copy<R, W>(
    reader: &mut R,
    writer: &mut W,
    pool: impl Into<BufferPool>,
) -> io::Result<u64>
where
    R: AsyncRead + Unpin + ?Sized,
    W: AsyncWrite + Unpin + ?Sized,
{
    let pool: BufferPool = pool.into();
    let mut relay = Relay::new(&pool);
    cooperate().await;
    poll_fn(|cx| relay.poll_copy(cx, reader, writer, &pool)).await
}

/// Copies from `a` to `b` and from `b` to `a` at once, and returns the two counts in that order.
///
/// This is [`tokio::io::copy_bidirectional`] on pooled buffers, with each direction working as
/// [`copy`] does. When one side reaches the end of its input, the other is shut down for writing,
/// and the opposite direction carries on until it ends too.
///
/// ```no_run
/// use tokio::net::TcpStream;
///
/// async fn proxy(mut client: TcpStream, pool: bpool::BufferPool) -> std::io::Result<()> {
///     let mut server = TcpStream::connect("127.0.0.1:8080").await?;
///     let (sent, received) = bpool::io::copy_bidirectional(&mut client, &mut server, &pool).await?;
///     println!("{sent} bytes up, {received} down");
///     Ok(())
/// }
/// ```
///
/// # Errors
///
/// As for [`copy`]. An error in either direction ends both.
///
/// # Cancel safety
///
/// As for [`copy`].
pub async fn copy_bidirectional<A, B>(
    a: &mut A,
    b: &mut B,
    pool: impl Into<BufferPool>,
) -> io::Result<(u64, u64)>
where
    A: AsyncRead + AsyncWrite + Unpin + ?Sized,
    B: AsyncRead + AsyncWrite + Unpin + ?Sized,
{
    let pool: BufferPool = pool.into();
    let mut a_to_b = Direction::Copying(Relay::new(&pool));
    let mut b_to_a = Direction::Copying(Relay::new(&pool));
    cooperate().await;
    poll_fn(|cx| {
        let sent: Poll<u64> = a_to_b.poll(cx, a, b, &pool)?;
        let received: Poll<u64> = b_to_a.poll(cx, b, a, &pool)?;
        Poll::Ready(Ok((ready!(sent), ready!(received))))
    })
    .await
}

/// Spends one unit of tokio's cooperative budget, so that a loop of short copies yields. If none is
/// left, this yields once and then goes on. Waiting for more budget would hang under another executor
/// inside a tokio task, where it is never renewed.
async fn cooperate() {
    if coop::has_budget_remaining() {
        return coop::consume_budget().await;
    }
    let mut has_yielded = false;
    poll_fn(|cx| {
        if mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// One half of a two-way relay.
enum Direction {
    Copying(Relay),
    ShuttingDown(u64),
    Done(u64),
}

impl Direction {
    fn poll(
        &mut self,
        cx: &mut Context<'_>,
        reader: &mut (impl AsyncRead + Unpin + ?Sized),
        writer: &mut (impl AsyncWrite + Unpin + ?Sized),
        pool: &BufferPool,
    ) -> Poll<io::Result<u64>> {
        loop {
            *self = match self {
                Self::Copying(relay) => {
                    Self::ShuttingDown(ready!(relay.poll_copy(cx, reader, writer, pool))?)
                }
                Self::ShuttingDown(count) => {
                    ready!(Pin::new(&mut *writer).poll_shutdown(cx))?;
                    Self::Done(*count)
                }
                Self::Done(count) => return Poll::Ready(Ok(*count)),
            };
        }
    }
}
