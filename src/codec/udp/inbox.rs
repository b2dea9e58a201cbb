//! The datagram that is being decoded.
//!
//! Receiving needs room for the longest datagram, and a frame keeps its whole buffer alive. So a
//! datagram arrives on the stack, and is copied to a buffer of about its own size.

use std::io;
use std::mem::MaybeUninit;
use std::net::SocketAddr;
use std::task::{Context, Poll, ready};

use bytes::BytesMut;
use tokio::io::ReadBuf;
use tokio::net::UdpSocket;

use crate::io::stream::tuning::HEADER_ROOM;
use crate::tuning::TOLERATED_WASTE;
use crate::{Buffer, BufferPool};

/// UDP's length field has 16 bits.
pub(super) const LONGEST_DATAGRAM: usize = 64 << 10;

pub(super) enum Inbox {
    /// A loan, an allocation of its own, or nothing.
    Plain {
        bytes: BytesMut,
        /// The size of the whole allocation, which `capacity` understates once frames are split off.
        size: usize,
    },
    /// A guard, because a pool that wipes makes no loans.
    Wiped(Buffer),
}

impl Inbox {
    pub(super) fn new() -> Self {
        Self::Plain { bytes: BytesMut::new(), size: 0 }
    }

    pub(super) fn bytes(&self) -> &BytesMut {
        match self {
            Self::Plain { bytes, .. } => bytes,
            Self::Wiped(buffer) => buffer,
        }
    }

    pub(super) fn bytes_mut(&mut self) -> &mut BytesMut {
        match self {
            Self::Plain { bytes, .. } => bytes,
            Self::Wiped(buffer) => buffer,
        }
    }

    /// Appends the next datagram. If none comes, an empty buffer is let go.
    pub(super) fn poll_receive(
        &mut self,
        socket: &UdpSocket,
        pool: &BufferPool,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<SocketAddr>> {
        let sender: Poll<io::Result<SocketAddr>> = self.poll_through_stack(socket, pool, cx);
        if !matches!(sender, Poll::Ready(Ok(_))) && self.bytes().is_empty() {
            *self = Self::new();
        }
        sender
    }

    // Not inlined, so that its 64 KiB of stack are released before the decoder or the caller runs.
    #[inline(never)]
    fn poll_through_stack(
        &mut self,
        socket: &UdpSocket,
        pool: &BufferPool,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<SocketAddr>> {
        let mut room = [MaybeUninit::uninit(); LONGEST_DATAGRAM];
        let mut room = ReadBuf::uninit(&mut room);
        let sender: SocketAddr = ready!(socket.poll_recv_from(cx, &mut room))?;
        self.append(room.filled(), pool);
        #[cfg(feature = "zeroize")]
        if pool.wipes() {
            zeroize::Zeroize::zeroize(room.filled_mut());
        }
        Poll::Ready(Ok(sender))
    }

    fn append(&mut self, datagram: &[u8], pool: &BufferPool) {
        let room: usize = datagram.len() + HEADER_ROOM;
        // Only `read_buffer_mut` leaves bytes here.
        let needed: usize = self.bytes().len() + room;
        let is_reusable: bool = !pool.wipes()
            && match self {
                Self::Plain { bytes, size } => {
                    bytes.try_reclaim(room) && suits(bytes.capacity().max(*size), needed)
                }
                Self::Wiped(_) => false,
            };
        if !is_reusable {
            let mut next = Self::with_capacity(needed, pool);
            next.bytes_mut().extend_from_slice(self.bytes());
            *self = next;
        }
        self.bytes_mut().extend_from_slice(datagram);
    }

    fn with_capacity(needed: usize, pool: &BufferPool) -> Self {
        if pool.wipes() {
            return Self::Wiped(pool.get_with_capacity(needed));
        }
        let class: Option<usize> = pool.class_size(needed).filter(|&size| suits(size, needed));
        let loan: Option<BytesMut> = class.and_then(|size| pool.loan(size));
        let bytes: BytesMut = loan.unwrap_or_else(|| BytesMut::with_capacity(needed));
        Self::Plain { size: bytes.capacity(), bytes }
    }
}

/// Whether a buffer of `size` bytes may hold `needed`: it is at most twice that, or wastes little.
fn suits(size: usize, needed: usize) -> bool {
    size <= needed + needed.max(TOLERATED_WASTE)
}
