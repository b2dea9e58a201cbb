//! Frames in datagrams.

mod inbox;

use std::borrow::Borrow;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, io, mem};

use bytes::BytesMut;
use futures_core::Stream;
use futures_sink::Sink;
use tokio::net::UdpSocket;

use super::{Decoder, Encoder};
use crate::io::stream::tuning::USUAL_SIZE;
use crate::{Buffer, BufferPool};
use inbox::{Inbox, LONGEST_DATAGRAM};

/// A [`Stream`] and a [`Sink`] of frames with their peers' addresses, in place of tokio-util's
/// `udp::UdpFramed`. The frames are the same, but an error on one datagram does not reach the next.
///
/// A socket that waits holds no buffer. Each datagram, of up to 64 KiB, is copied to a buffer of
/// about its own size, so frames that are queued hold memory in proportion to their datagrams.
/// Receiving takes 64 KiB of stack, and is cancel safe.
///
/// The decoder's [`decode_eof`](Decoder::decode_eof) is called on a datagram until it gives `None`,
/// and what is then left is dropped. Each frame that is sent makes one datagram.
///
/// # Errors
///
/// An error costs the datagram that caused it, and the stream and the sink both carry on.
///
/// - If the decoder fails after consuming some bytes, the next poll decodes the rest. If it fails
///   and consumes nothing, the next poll drops the datagram, unless you have changed its length
///   through [`read_buffer_mut`](Self::read_buffer_mut).
/// - If the encoder fails, what it wrote is dropped.
/// - If the socket refuses a datagram, that is reported, and the next send drops the datagram. Until
///   then, a flush or a close tries it again. For a frame that was only fed, the report comes from
///   the next flush or send, and such a send does not take its own frame.
///
/// The codec's own state is not reset. `LengthDelimitedCodec` remembers the header of a frame that
/// was cut short, for example. To start afresh after an error, clear the read buffer and put a new
/// codec in [`codec_mut`](Self::codec_mut).
///
/// # Example
///
/// ```
/// use bpool::codec::{LinesCodec, UdpFramed};
/// use futures_util::{SinkExt, TryStreamExt};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let socket = tokio::net::UdpSocket::bind("127.0.0.1:0").await?;
/// let here = socket.local_addr()?;
/// let mut lines = UdpFramed::new(socket, LinesCodec::new(), bpool::BufferPool::new(64));
///
/// lines.send(("hello", here)).await?;
/// assert_eq!(lines.try_next().await?, Some(("hello".into(), here)));
/// # Ok(())
/// # }
/// ```
#[must_use = "streams and sinks do nothing unless polled"]
pub struct UdpFramed<C, T = UdpSocket> {
    socket: T,
    codec: C,
    pool: BufferPool,
    inbox: Inbox,
    /// Who sent the datagram in `inbox`, until the decoder is done with it.
    sender: Option<SocketAddr>,
    /// The length of `inbox`, if the decoder's last call failed and consumed none of it.
    stuck_at: Option<usize>,
    /// The datagram that waits to be sent, and where it is to go.
    outbox: Option<(Buffer, SocketAddr)>,
    /// Whether the socket has refused the datagram in `outbox`, and the caller has been told.
    is_refused: bool,
    /// The capacity to give the encoder: at least the longest datagram so far. Growing inside the
    /// encoder would allocate, since the pool cannot step in there.
    room: usize,
}

impl<C, T: Borrow<UdpSocket>> UdpFramed<C, T> {
    /// Frames a socket, or a reference or an `Arc` to one. It takes no buffer yet.
    pub fn new(socket: T, codec: C, pool: impl Into<BufferPool>) -> Self {
        let pool: BufferPool = pool.into();
        let room: usize = USUAL_SIZE.min(pool.largest_class());
        let inbox = Inbox::new();
        Self {
            socket,
            codec,
            pool,
            inbox,
            sender: None,
            stuck_at: None,
            outbox: None,
            is_refused: false,
            room,
        }
    }

    /// The socket inside.
    #[must_use]
    pub fn get_ref(&self) -> &T {
        &self.socket
    }

    /// The socket inside, to change.
    #[must_use]
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.socket
    }

    /// The socket inside. Any buffered bytes are lost.
    #[must_use]
    pub fn into_inner(self) -> T {
        self.socket
    }

    /// The codec.
    #[must_use]
    pub fn codec(&self) -> &C {
        &self.codec
    }

    /// The codec, to change.
    #[must_use]
    pub fn codec_mut(&mut self) -> &mut C {
        &mut self.codec
    }

    /// What has not been decoded of the last datagram.
    #[must_use]
    pub fn read_buffer(&self) -> &BytesMut {
        self.inbox.bytes()
    }

    /// The undecoded bytes, to change.
    #[must_use]
    pub fn read_buffer_mut(&mut self) -> &mut BytesMut {
        self.inbox.bytes_mut()
    }

    /// The pool that buffers come from.
    #[must_use]
    pub fn pool(&self) -> &BufferPool {
        &self.pool
    }
}

// Nothing inside is ever pinned.
impl<C, T> Unpin for UdpFramed<C, T> {}

impl<C: Decoder, T> UdpFramed<C, T> {
    /// The next frame of the datagram in `inbox`, or `None` if it has no more.
    fn decode(&mut self) -> Result<Option<C::Item>, C::Error> {
        let datagram: &mut BytesMut = self.inbox.bytes_mut();
        let len: usize = datagram.len();
        let decoded: Result<Option<C::Item>, C::Error> = self.codec.decode_eof(datagram);
        // A datagram that the decoder was stuck on is dropped, but only after that one more call.
        // `LinesCodec` uses it to skip the line it rejected, and would otherwise skip the first line
        // of the next datagram.
        if self.stuck_at.take() == Some(len) {
            return Ok(None);
        }
        decoded.inspect_err(|_| self.stuck_at = (datagram.len() >= len).then_some(datagram.len()))
    }
}

impl<C: Decoder, T: Borrow<UdpSocket>> Stream for UdpFramed<C, T> {
    type Item = Result<(C::Item, SocketAddr), C::Error>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this: &mut Self = self.get_mut();
        loop {
            if let Some(sender) = this.sender {
                if let Some(frame) = this.decode()? {
                    return Poll::Ready(Some(Ok((frame, sender))));
                }
                this.sender = None;
                this.inbox.bytes_mut().clear();
            }
            let socket: &UdpSocket = this.socket.borrow();
            this.sender = Some(ready!(this.inbox.poll_receive(socket, &this.pool, cx))?);
        }
    }
}

impl<I, C: Encoder<I>, T: Borrow<UdpSocket>> Sink<(I, SocketAddr)> for UdpFramed<C, T> {
    type Error = C::Error;

    fn poll_ready(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), C::Error>> {
        // Most refusals would only be repeated, and must not fail a new send.
        if mem::take(&mut self.is_refused) {
            self.outbox = None;
        }
        self.poll_flush(cx)
    }

    fn start_send(self: Pin<&mut Self>, (frame, target): (I, SocketAddr)) -> Result<(), C::Error> {
        let this: &mut Self = self.get_mut();
        if this.outbox.is_some() {
            return Err(io::Error::other("`start_send` was called before `poll_ready`").into());
        }
        let mut datagram: Buffer = this.pool.get_with_capacity(this.room);
        this.codec.encode(frame, &mut datagram)?;
        this.room = this.room.max(datagram.len().min(LONGEST_DATAGRAM));
        this.outbox = Some((datagram, target));
        Ok(())
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), C::Error>> {
        let this: &mut Self = self.get_mut();
        let Some((datagram, target)) = &this.outbox else { return Poll::Ready(Ok(())) };
        let socket: &UdpSocket = this.socket.borrow();
        let sent: io::Result<usize> = ready!(socket.poll_send_to(cx, datagram, *target));
        this.is_refused = sent.is_err();
        let is_whole: bool = sent? == datagram.len();
        this.outbox = None;
        let cut_short = || io::Error::other("the socket sent only part of a datagram").into();
        Poll::Ready(is_whole.then_some(()).ok_or_else(cut_short))
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), C::Error>> {
        self.poll_flush(cx)
    }
}

/// Shows no buffered bytes.
impl<C: fmt::Debug, T: fmt::Debug> fmt::Debug for UdpFramed<C, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UdpFramed")
            .field("socket", &self.socket)
            .field("codec", &self.codec)
            .finish_non_exhaustive()
    }
}
