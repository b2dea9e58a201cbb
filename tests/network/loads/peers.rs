//! The programs that carry a load, each on our type if it has a pool, and otherwise on tokio's.

use std::cell::Cell;
use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::task::Poll;

use bpool::BufferPool;
use bpool::codec::{BytesCodec, Decoder};
use bytes::{Bytes, BytesMut};
use futures_util::{FutureExt, Sink, SinkExt, Stream, StreamExt};
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncWrite, AsyncWriteExt};

use super::carry::Setup;
use super::load::{Kind, Step};
use crate::rivals::Codec;
use crate::script::context;
use crate::wire::Shared;

/// Does all that it can in a step, and passes on the frames that it has read.
pub type Peer = Box<dyn FnMut(Step, &mut dyn FnMut(Bytes))>;

type Frames = Pin<Box<dyn Stream<Item = io::Result<Bytes>>>>;
type Writer = Pin<Box<dyn Sink<Bytes, Error = io::Error>>>;

const QUEUE: usize = 64;

thread_local! {
    /// The undecoded bytes that were found at another address than a decoder left them at.
    pub static MOVED: Cell<usize> = const { Cell::new(0) };
}

pub fn open(setup: &mut Setup<'_>, wire: Shared) -> Peer {
    let (pool, capacity) = (setup.pool, setup.settings.capacity);
    match setup.settings.kind.clone() {
        Kind::Reader(codec) => receive(reader(wire, codec, pool, capacity)),
        Kind::Download => receive(download(wire, pool, capacity)),
        Kind::Writer => send(writer(wire.clone(), pool, capacity), wire, setup.payloads()),
        Kind::Broker { subscribers, slow } => broker(setup, wire, subscribers, slow),
        Kind::Relay => relay(wire, pool.cloned()),
        Kind::Buffered => buffered(wire, pool, capacity),
        #[cfg(feature = "udp")]
        Kind::Datagrams => datagrams(wire, pool),
    }
}

struct Watched {
    codec: Codec,
    /// The address and length of what the last call left.
    left: (usize, usize),
}

impl Decoder for Watched {
    type Item = Bytes;
    type Error = io::Error;

    fn decode(&mut self, bytes: &mut BytesMut) -> io::Result<Option<Bytes>> {
        if bytes.as_ptr().addr() != self.left.0 {
            MOVED.set(MOVED.get() + self.left.1);
        }
        let frame = self.codec.decode(bytes);
        self.left = (bytes.as_ptr().addr(), bytes.len());
        frame
    }
}

fn reader(io: Shared, codec: Codec, pool: Option<&BufferPool>, capacity: Option<usize>) -> Frames {
    use bpool::codec::FramedRead as Ours;
    use tokio_util::codec::FramedRead as Theirs;

    let codec = Watched { codec, left: (0, 0) };
    match (pool, capacity) {
        (Some(pool), Some(size)) => Box::pin(Ours::with_capacity(io, codec, pool, size)),
        (Some(pool), None) => Box::pin(Ours::new(io, codec, pool)),
        (None, Some(size)) => Box::pin(Theirs::with_capacity(io, codec, size)),
        (None, None) => Box::pin(Theirs::new(io, codec)),
    }
}

fn writer(io: Shared, pool: Option<&BufferPool>, capacity: Option<usize>) -> Writer {
    use bpool::codec::FramedWrite as Ours;
    use tokio_util::codec::FramedWrite as Theirs;

    let codec = BytesCodec::new();
    match (pool, capacity) {
        (Some(pool), Some(size)) => Box::pin(Ours::with_capacity(io, codec, pool, size)),
        (Some(pool), None) => Box::pin(Ours::new(io, codec, pool)),
        (None, Some(size)) => Box::pin(Theirs::with_capacity(io, codec, size)),
        (None, None) => Box::pin(Theirs::new(io, codec)),
    }
}

fn download(io: Shared, pool: Option<&BufferPool>, capacity: Option<usize>) -> Frames {
    use bpool::io::ReaderStream as Ours;
    use tokio_util::io::ReaderStream as Theirs;

    match (pool, capacity) {
        (Some(pool), Some(size)) => Box::pin(Ours::with_capacity(io, pool, size)),
        (Some(pool), None) => Box::pin(Ours::new(io, pool)),
        (None, Some(size)) => Box::pin(Theirs::with_capacity(io, size)),
        (None, None) => Box::pin(Theirs::new(io)),
    }
}

fn receive(mut frames: Frames) -> Peer {
    Box::new(move |step, take| {
        for _ in 0..step.frames {
            let Poll::Ready(frame) = frames.poll_next_unpin(&mut context()) else { break };
            take(frame.unwrap().unwrap());
        }
    })
}

/// Feeds `sink` from `queue` until one of them has to wait, and then flushes.
fn forward(queue: &mut VecDeque<Bytes>, most: usize, sink: &mut Writer) {
    for _ in 0..most.min(queue.len()) {
        if sink.poll_ready_unpin(&mut context()).map(Result::unwrap).is_pending() {
            return;
        }
        sink.start_send_unpin(queue.pop_front().unwrap()).unwrap();
    }
    let _ = sink.poll_flush_unpin(&mut context()).map(Result::unwrap);
}

/// A payload is due once as many bytes have arrived on the wire.
fn send(mut sink: Writer, wire: Shared, mut payloads: VecDeque<Bytes>) -> Peer {
    let mut sent = 0;
    Box::new(move |step, _| {
        let (before, mut end) = (payloads.len(), sent);
        let arrived = wire.wire().arrived;
        let ends = payloads.iter().map(|payload| {
            end += payload.len();
            end
        });
        let due: Vec<usize> = crate::common::heap::Meter::ignoring(|| {
            ends.take_while(|&end| end <= arrived).take(step.frames.min(4 * QUEUE)).collect()
        });
        forward(&mut payloads, due.len(), &mut sink);
        sent = due[..before - payloads.len()].last().copied().unwrap_or(sent);
    })
}

/// The slow subscribers take a few hundred bytes for each step.
fn broker(setup: &mut Setup<'_>, wire: Shared, subscribers: usize, slow: usize) -> Peer {
    let mut publisher = receive(reader(wire, Codec::length_delimited(), setup.pool, None));
    let subscribe = |_| {
        let wire = setup.wire();
        (writer(wire.clone(), setup.pool, None), wire, VecDeque::with_capacity(QUEUE))
    };
    let mut subscribers: Vec<_> = (0..subscribers).map(subscribe).collect();
    Box::new(move |step, _| {
        for (index, (_, wire, _)) in subscribers.iter().enumerate() {
            wire.wire().window = if index < slow { step.window.min(300) } else { usize::MAX };
        }
        publisher(step, &mut |frame| {
            for (sink, _, queue) in &mut subscribers {
                queue.extend((queue.len() < QUEUE).then(|| frame.clone()));
                forward(queue, QUEUE, sink);
            }
        });
    })
}

fn relay(wire: Shared, pool: Option<BufferPool>) -> Peer {
    let (mut from, mut to) = (wire.clone(), wire);
    let mut copy = Box::pin(async move {
        match pool {
            Some(pool) => bpool::io::copy(&mut from, &mut to, pool).await,
            None => tokio::io::copy(&mut from, &mut to).await,
        }
    });
    Box::new(move |_, _| assert!(copy.as_mut().now_or_never().is_none()))
}

fn buffered(wire: Shared, pool: Option<&BufferPool>, capacity: Option<usize>) -> Peer {
    /// In pieces, as a parser would, and with a flush whenever the input pauses.
    fn pump(
        mut from: impl AsyncBufRead + Unpin + 'static,
        mut to: impl AsyncWrite + Unpin + 'static,
    ) -> Peer {
        Box::new(move |_, _| {
            while let Some(bytes) = from.fill_buf().now_or_never().map(Result::unwrap) {
                let Some(count) = to.write(&bytes[..bytes.len().min(3000)]).now_or_never() else {
                    return;
                };
                from.consume(count.unwrap());
            }
            to.flush().now_or_never().transpose().unwrap();
        })
    }

    let (from, to) = (wire.clone(), wire);
    match (pool, capacity, capacity.unwrap_or(8192)) {
        (Some(pool), None, _) => {
            pump(bpool::io::BufReader::new(from, pool), bpool::io::BufWriter::new(to, pool))
        }
        (Some(pool), _, size) => pump(
            bpool::io::BufReader::with_capacity(size, from, pool),
            bpool::io::BufWriter::with_capacity(size, to, pool),
        ),
        (None, _, size) => pump(
            tokio::io::BufReader::with_capacity(size, from),
            tokio::io::BufWriter::with_capacity(size, to),
        ),
    }
}

/// What has arrived on the wire is sent as one datagram.
#[cfg(feature = "udp")]
fn datagrams(wire: Shared, pool: Option<&BufferPool>) -> Peer {
    use std::net::{SocketAddr, UdpSocket};
    use std::time::Duration;

    type Datagrams = Pin<Box<dyn Stream<Item = io::Result<(BytesMut, SocketAddr)>>>>;

    let (runtime, socket, sender) = crate::common::heap::Meter::ignoring(|| {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let socket = runtime.block_on(tokio::net::UdpSocket::bind("127.0.0.1:0")).unwrap();
        let sender = UdpSocket::bind("127.0.0.1:0").unwrap();
        sender.connect(socket.local_addr().unwrap()).unwrap();
        (runtime, socket, sender)
    });
    let mut frames: Datagrams = match pool {
        Some(pool) => Box::pin(bpool::codec::UdpFramed::new(socket, BytesCodec::new(), pool)),
        None => Box::pin(tokio_util::udp::UdpFramed::new(socket, BytesCodec::new())),
    };
    Box::new(move |_, take| {
        let len = std::mem::take(&mut wire.wire().arrived);
        if len > 0 {
            sender.send(&wire.wire().incoming.split_to(len)).unwrap();
            let next =
                async { tokio::time::timeout(Duration::from_secs(300), frames.next()).await };
            take(runtime.block_on(next).unwrap().unwrap().unwrap().0.freeze());
        }
        assert!(frames.next().now_or_never().is_none());
    })
}
