//! A connection whose peer is under the test's control. It counts calls, and never allocates.

#![allow(dead_code)]

use std::cell::{RefCell, RefMut};
use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};

use bytes::{Buf, Bytes};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

#[derive(Clone, Debug, Default)]
pub struct Wire {
    /// All that the peer will ever send.
    pub incoming: Bytes,
    /// How much of that has arrived. Reads wait for the rest.
    pub arrived: usize,
    /// Whether a read drops whatever has arrived and does not fit, as with datagrams.
    pub truncates: bool,
    /// How much more the peer will take. Writes wait for the rest.
    pub window: usize,
    /// Text that repeats with this period, and that all that is written must follow.
    pub expected: Option<(&'static [u8], usize)>,
    /// Reads and writes that moved bytes.
    pub reads: usize,
    pub writes: usize,
    pub written: usize,
    pub longest_read: usize,
    /// The address and length of a write that has had to wait.
    pub waiting: Option<(usize, usize)>,
    /// Retries that OpenSSL would refuse: from another address, or shorter.
    pub bad_retries: usize,
}

impl Wire {
    /// Nothing has arrived yet, and the peer takes everything.
    pub fn new(incoming: impl Into<Bytes>) -> Self {
        Self { incoming: incoming.into(), window: usize::MAX, ..Self::default() }
    }

    pub fn ready(incoming: impl Into<Bytes>) -> Self {
        let mut wire = Self::new(incoming);
        wire.deliver(usize::MAX);
        wire
    }

    pub fn deliver(&mut self, count: usize) {
        self.arrived = self.arrived.saturating_add(count).min(self.incoming.len());
    }
}

impl AsyncRead for Wire {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        room: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        assert!(room.remaining() > 0, "a read into no room looks like the end of input");
        let count = self.arrived.min(room.remaining());
        if count == 0 {
            return Poll::Pending;
        }
        room.put_slice(&self.incoming[..count]);
        let gone = if self.truncates { self.arrived } else { count };
        self.incoming.advance(gone);
        self.arrived -= gone;
        self.reads += 1;
        self.longest_read = self.longest_read.max(count);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Wire {
    fn poll_write(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        if let Some((address, len)) = self.waiting.take() {
            self.bad_retries += usize::from(address != bytes.as_ptr().addr() || len > bytes.len());
        }
        let count = self.window.min(bytes.len());
        if count == 0 {
            self.waiting = Some((bytes.as_ptr().addr(), bytes.len()));
            return Poll::Pending;
        }
        if let Some((text, period)) = self.expected {
            assert!(text[self.written % period..].starts_with(&bytes[..count]), "wrong bytes");
        }
        self.window -= count;
        self.written += count;
        self.writes += 1;
        Poll::Ready(Ok(count))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

/// Lets the test steer a wire while a connection has it.
#[derive(Clone)]
pub struct Shared(Rc<RefCell<Wire>>);

impl Shared {
    pub fn new(wire: Wire) -> Self {
        Self(Rc::new(RefCell::new(wire)))
    }

    pub fn wire(&self) -> RefMut<'_, Wire> {
        self.0.borrow_mut()
    }
}

impl AsyncRead for Shared {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        room: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.wire()).poll_read(cx, room)
    }
}

impl AsyncWrite for Shared {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut *self.wire()).poll_write(cx, bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
