//! `UdpFramed`, beside tokio-util's, on loopback.

use std::io;
use std::net::SocketAddr;

use bpool::BufferPool;
use bpool::codec::{BytesCodec, Decoder, Encoder, LengthDelimitedCodec, LinesCodec, UdpFramed};
use bytes::{Buf, BufMut, Bytes, BytesMut};
use futures_util::{FutureExt, Sink, SinkExt, Stream, StreamExt};
use rand::prelude::*;
use tokio::net::UdpSocket;
use tokio_util::udp::UdpFramed as Theirs;

use crate::common::heap::Meter;
use crate::common::{KIB, MIB};
use crate::pools::every_kind_of_pool;
use crate::script::pattern;

/// The most that IPv4 carries, where the system's default buffers allow it.
const LONGEST: usize = if cfg!(target_os = "linux") { 65_507 } else { 8 * KIB };
/// A datagram that ends what a test looks at.
const LAST: &[u8] = b"last";

pub async fn socket() -> (UdpSocket, SocketAddr) {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}

/// Frames of up to 20,000 bytes. A first byte of 0 is an error, and one of 1 is no frame.
struct Picky;

impl Decoder for Picky {
    type Item = BytesMut;
    type Error = io::Error;

    fn decode(&mut self, _: &mut BytesMut) -> io::Result<Option<BytesMut>> {
        unreachable!("a datagram is whole")
    }

    fn decode_eof(&mut self, bytes: &mut BytesMut) -> io::Result<Option<BytesMut>> {
        match bytes.first() {
            Some(0) => {
                bytes.advance(1);
                Err(io::Error::other(format!("{} bytes follow", bytes.len())))
            }
            None | Some(1) => Ok(None),
            Some(_) => Ok(Some(bytes.split_to(bytes.len().min(20_000)))),
        }
    }
}

/// Fails on a first byte of 0, after it has written the second.
impl Encoder<&[u8]> for Picky {
    type Error = io::Error;

    fn encode(&mut self, frame: &[u8], out: &mut BytesMut) -> io::Result<()> {
        if let [0, rest @ ..] = frame {
            out.extend(rest.first());
            return Err(io::Error::other("refused"));
        }
        out.put_slice(frame);
        Ok(())
    }
}

type Received = Result<(BytesMut, SocketAddr), String>;

async fn until_last(
    frames: &mut (impl Stream<Item = io::Result<(BytesMut, SocketAddr)>> + Unpin),
    seen: &mut Vec<Received>,
) {
    loop {
        let frame = frames.next().await.unwrap().map_err(|error| error.to_string());
        if matches!(&frame, Ok((bytes, _)) if bytes == LAST) {
            // A wait that is cancelled.
            return assert!(frames.next().now_or_never().is_none());
        }
        seen.push(frame);
    }
}

#[tokio::test]
async fn frames_senders_and_errors_are_tokio_utils() {
    let mut rng = StdRng::seed_from_u64(5);
    let (data, senders) = (pattern(LONGEST + 4), [socket().await.0, socket().await.0]);
    for pool in every_kind_of_pool() {
        let ((near, here), (far, there)) = (socket().await, socket().await);
        let (mut ours, mut theirs) = (UdpFramed::new(near, Picky, &pool), Theirs::new(far, Picky));
        let (mut seen, mut expected) = (Vec::new(), Vec::new());
        for _ in 0..30 {
            let sender = senders.choose(&mut rng).unwrap();
            let lengths = [0, 1, rng.random_range(0..2000), rng.random_range(0..LONGEST), LONGEST];
            let datagram = &data[rng.random_range(0..4)..][..*lengths.choose(&mut rng).unwrap()];
            if rng.random_ratio(1, 8) && datagram.len() < 2000 {
                ours.read_buffer_mut().put_slice(b"front");
                theirs.read_buffer_mut().put_slice(b"front");
            }
            for address in [here, there] {
                sender.send_to(datagram, address).await.unwrap();
                sender.send_to(LAST, address).await.unwrap();
            }
            until_last(&mut ours, &mut seen).await;
            until_last(&mut theirs, &mut expected).await;
            assert_eq!(ours.read_buffer().capacity(), 0);
        }
        assert!(seen == expected && seen.len() > 5, "{pool:?}");
        drop(seen);
        assert_eq!(pool.stats().in_use, 0);
    }
}

/// The first `count` items that `codec` makes of these datagrams, with `None` for an error.
async fn decode_all<C: Decoder<Item: AsRef<[u8]>>>(
    codec: C,
    datagrams: &[&[u8]],
    count: usize,
) -> Vec<Option<String>> {
    let (socket, here) = socket().await;
    for datagram in datagrams {
        socket.send_to(datagram, here).await.unwrap();
    }
    let frames = UdpFramed::new(&socket, codec, BufferPool::new(8)).take(count);
    frames.map(|item| Some(String::from_utf8_lossy(item.ok()?.0.as_ref()).into())).collect().await
}

#[tokio::test]
async fn a_datagram_that_the_decoder_is_stuck_on_gives_one_error() {
    let (good, ok) = (b"\0\0\0\x02ok", || Some("ok".to_owned()));
    for bad in [&b"\0"[..], b"\0\0\0", b"\xff\xff\xff\xff too long"] {
        let seen = decode_all(LengthDelimitedCodec::new(), &[bad, good, bad, bad, good], 5).await;
        assert_eq!(seen, [None, ok(), None, None, ok()]);
    }
    let seen = decode_all(LengthDelimitedCodec::new(), &[b"\0\0\0\x02ok\0", good], 3).await;
    assert_eq!(seen, [ok(), None, ok()]);
}

/// `LinesCodec` reports a long line without consuming it, and skips to a newline on its next call.
#[tokio::test]
async fn a_line_that_is_too_long_does_not_cost_the_next_datagram_its_first_line() {
    let datagrams = [&b"much too long\n"[..], b"one\n", b"two\n"];
    let seen = decode_all(LinesCodec::new_with_max_length(5), &datagrams, 2).await;
    assert_eq!(seen, [None, Some("one".into())]);
}

#[tokio::test]
async fn a_bad_datagram_can_be_looked_at_and_mended() {
    let (socket, here) = socket().await;
    let mut frames = UdpFramed::new(&socket, LengthDelimitedCodec::new(), BufferPool::new(8));
    socket.send_to(b"\xff\0\0\0\x02ok", here).await.unwrap();
    socket.send_to(b"\0\0\0\x04next", here).await.unwrap();
    assert!(frames.next().await.unwrap().is_err());
    assert_eq!(frames.read_buffer_mut().get_u8(), 0xff);
    assert_eq!(frames.next().await.unwrap().unwrap().0, "ok");
}

async fn next_datagram(socket: &UdpSocket) -> Vec<u8> {
    let mut datagram = Vec::with_capacity(64 * KIB);
    socket.recv_buf(&mut datagram).await.unwrap();
    datagram
}

#[tokio::test]
async fn a_frame_that_cannot_be_sent_costs_no_other() {
    let long = vec![2; 70_000];
    let ((_first, first), (receiver, second)) = (socket().await, socket().await);
    let unreachable: SocketAddr = (std::net::Ipv6Addr::LOCALHOST, first.port()).into();
    // The encoder fails halfway; the datagram is too long; an IPv4 socket cannot reach IPv6.
    for bad in [(&b"\0half"[..], first), (&long, first), (b"lost", unreachable)] {
        for pool in every_kind_of_pool() {
            let mut sink = UdpFramed::new(socket().await.0, Picky, &pool);
            for flushes in [false, true] {
                assert!(sink.send(bad).await.is_err());
                // A flush tries a refused datagram again. A half-encoded one is gone.
                assert!(!flushes || sink.flush().await.is_ok() == (bad.0 == b"\0half"));
                sink.send((b"yours", second)).await.unwrap();
                assert_eq!(pool.stats().in_use, 0);
                assert_eq!(next_datagram(&receiver).await, b"yours");
            }
        }
    }
}

#[tokio::test]
async fn a_frame_is_never_joined_to_one_that_waits() {
    let ((receiver, first), (_second, second)) = (socket().await, socket().await);
    let mut sink = UdpFramed::new(socket().await.0, Picky, BufferPool::new(8));
    sink.feed((b"first", first)).await.unwrap();
    assert!(sink.start_send_unpin((b"second", second)).is_err());
    sink.flush().await.unwrap();
    assert_eq!(next_datagram(&receiver).await, b"first");
}

/// What each call gave, and what arrived.
async fn send_all<'a>(
    mut sink: impl Sink<(&'a [u8], SocketAddr), Error = io::Error> + Unpin,
    frames: &[&'a [u8]],
) -> (Vec<Result<(), String>>, Vec<Vec<u8>>) {
    let (receiver, target) = socket().await;
    let (mut results, mut arrived) = (vec![sink.flush().await], Vec::new());
    for &frame in frames {
        // A frame that is only fed goes out when the next one comes.
        results.push(sink.feed((frame, target)).await);
    }
    results.push(sink.close().await);
    receiver.send_to(LAST, target).await.unwrap();
    while arrived.last().is_none_or(|datagram| datagram != LAST) {
        arrived.push(next_datagram(&receiver).await);
    }
    (results.into_iter().map(|result| result.map_err(|e| e.to_string())).collect(), arrived)
}

#[tokio::test]
async fn the_sink_sends_as_tokio_utils_does() {
    let long = vec![2; 70_000];
    let scripts: [&[&[u8]]; 5] = [
        &[],
        &[b"one", b"", b"three"],
        &[&long[..LONGEST], b"short"],
        &[b"one", b"\0", b"two"],
        &[b"one", &long],
    ];
    for frames in scripts {
        let expected = send_all(Theirs::new(socket().await.0, Picky), frames).await;
        for pool in every_kind_of_pool() {
            let sent = send_all(UdpFramed::new(socket().await.0, Picky, &pool), frames).await;
            assert!(sent == expected, "{:?}, {pool:?}", sent.0);
        }
    }
}

#[tokio::test]
async fn a_thousand_queued_datagrams_hold_under_a_mebibyte() {
    let large = || BufferPool::builder().capacity(8 * KIB).build().unwrap();
    let pools: [fn() -> BufferPool; 5] = [
        || BufferPool::new(64),
        || BufferPool::new(4096),
        || BufferPool::new(0),
        || BufferPool::sized(1024, 64 * KIB),
        large,
    ];
    for (pool, waits) in pools.into_iter().flat_map(|pool| [(pool, true), (pool, false)]) {
        let (pool, (socket, here)) = (pool(), socket().await);
        let meter = Meter::start();
        let (mut frames, mut queued) = (UdpFramed::new(&socket, BytesCodec::new(), &pool), vec![]);
        for _ in 0..1000 {
            // A long datagram that is dropped must not lend its buffer to a short one.
            for datagram in [&[0; 8000][..], &[1; 100]] {
                socket.send_to(datagram, here).await.unwrap();
            }
            drop(frames.next().await);
            queued.push(frames.next().await.unwrap().unwrap().0);
            assert!(!waits || frames.next().now_or_never().is_none());
        }
        assert!(queued.iter().all(|frame| frame[..] == [1; 100]));
        assert!(meter.peak() < MIB, "{} bytes, {pool:?}", meter.peak());
    }
}

#[tokio::test]
async fn a_warm_socket_allocates_nothing_and_holds_nothing_while_it_waits() {
    let (pool, (socket, here)) = (BufferPool::new(8), socket().await);
    let mut frames = UdpFramed::new(socket, LengthDelimitedCodec::new(), &pool);
    let mut meter = Meter::start();
    for round in 0..100 {
        if round == 10 {
            meter = Meter::start();
        }
        // With its header, this is the size of a class.
        frames.send((Bytes::from_static(&[1; 1020]), here)).await.unwrap();
        assert_eq!(frames.next().await.unwrap().unwrap().0.len(), 1020);
        assert!(frames.next().now_or_never().is_none());
        assert_eq!((pool.stats().in_use, frames.read_buffer().capacity()), (0, 0));
    }
    assert_eq!(meter.allocations(), 0);
}

#[tokio::test]
async fn it_takes_a_shared_socket_and_gives_it_back() {
    let (socket, here) = socket().await;
    let socket = std::sync::Arc::new(socket);
    let lines = UdpFramed::new(socket.clone(), LinesCodec::new(), BufferPool::new(8));
    socket.send_to(b"one\ntwo", here).await.unwrap();
    let read = async move {
        let mut lines = lines;
        let both = [lines.next().await, lines.next().await].map(|line| line.unwrap().unwrap().0);
        (both, lines.into_inner())
    };
    let (both, inner) = tokio::spawn(read).await.unwrap();
    assert!(both == ["one", "two"] && std::sync::Arc::ptr_eq(&inner, &socket));
}
