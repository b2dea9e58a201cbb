//! Frames on one busy connection. Their sizes vary by half either way.

use std::collections::VecDeque;
use std::io;
use std::rc::Rc;

use bpool_peers::{Case, Contender, Step};
use bytes::{Bytes, BytesMut};
use futures_util::SinkExt;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use tokio::io::DuplexStream;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::codec::{Framed, LengthDelimitedCodec};

use crate::transport::{self, Frames, Io, MAX_IDLE, block_on};
use crate::{BPOOL, NO_POOL, RELEASED};

const KIB: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
enum Pattern {
    /// One way, with the receiver holding on to this many of its latest frames.
    Stream(usize),
    /// One way, with every contender's back-pressure boundary raised to 64 KiB.
    LongWrites,
    /// One way, with a flush after each frame, so that the sender gives up its buffer each time.
    Flushed,
    Echo,
    /// An echo on a new connection each time.
    Reconnect,
}

pub fn cases() -> Vec<Case> {
    use Pattern::{Echo, Flushed, LongWrites, Reconnect, Stream};

    vec![
        case::<TcpStream>("connections: 64 B frames", Stream(0), 64, 50_000),
        case::<TcpStream>("connections: 512 B frames", Stream(0), 512, 20_000),
        case::<TcpStream>("connections: 4 KiB frames", Stream(0), 4 * KIB, 4000),
        case::<TcpStream>("connections: 32 KiB frames", Stream(0), 32 * KIB, 1000),
        case::<TcpStream>("other frames: 256 KiB", Stream(0), 256 * KIB, 100),
        case::<TcpStream>("other frames: 1 MiB", Stream(0), KIB * KIB, 25),
        case::<TcpStream>("other frames: 256 KiB, each flushed", Flushed, 256 * KIB, 100),
        case::<TcpStream>("other frames: 1 MiB, each flushed", Flushed, KIB * KIB, 25),
        case::<TcpStream>("other frames: 4 KiB, 8 held", Stream(8), 4 * KIB, 4000),
        case::<TcpStream>("other frames: 4 KiB, 64 KiB writes", LongWrites, 4 * KIB, 4000),
        case::<TcpStream>("other frames: 64 B echo", Echo, 64, 200),
        case::<TcpStream>("other frames: 4 KiB, a connection each", Reconnect, 4 * KIB, 50),
        case::<DuplexStream>("other frames: 64 B in memory", Stream(0), 64, 50_000),
        case::<DuplexStream>("other frames: 64 B echo in memory", Echo, 64, 5000),
    ]
}

/// `count` is the frames in a step.
fn case<T: Io>(name: &str, pattern: Pattern, size: usize, count: usize) -> Case {
    // Static, so that cloning it costs nothing.
    let longest = Bytes::from_static(vec![7; size + size / 2].leak());
    let mut random = StdRng::seed_from_u64(1);
    let payloads: Rc<[Bytes]> = (0..count)
        .map(|_| longest.slice(..random.random_range(size / 2..=longest.len())))
        .collect();

    macro_rules! contender {
        ($name:expr, $pool:pat = $make:expr, $framed:ty $(, $argument:expr)?) => {{
            let payloads: Rc<[Bytes]> = Rc::clone(&payloads);
            Contender::new($name, move || {
                let $pool = $make;
                step(pattern, Rc::clone(&payloads), move |io: T| {
                    let mut end = <$framed>::new(io, LengthDelimitedCodec::new() $(, $argument)?);
                    if pattern == Pattern::LongWrites {
                        end.set_backpressure_boundary(64 * KIB);
                    }
                    end
                })
            })
        }};
    }
    use bpool_released as released;
    let contenders: Vec<Contender> = vec![
        contender!(NO_POOL, _ = 0, Framed<_, _>),
        contender!(BPOOL, pool = bpool::BufferPool::new(MAX_IDLE), bpool::codec::Framed<_, _>, &pool),
        contender!(RELEASED, pool = released::BufferPool::new(MAX_IDLE), released::codec::Framed<_, _>, &pool),
    ];
    Case { name: name.into(), operations: count, contenders }
}

fn step<T: Io, F: Frames + 'static>(
    pattern: Pattern,
    payloads: Rc<[Bytes]>,
    frame: impl Fn(T) -> F + 'static,
) -> Step {
    let listener: TcpListener = block_on(transport::listen());
    let mut ends: [F; 2] = block_on(T::pair(&listener)).map(&frame);
    Box::new(move || match pattern {
        Pattern::Stream(held) => block_on(stream(&mut ends, &payloads, held, false)),
        Pattern::LongWrites => block_on(stream(&mut ends, &payloads, 0, false)),
        Pattern::Flushed => block_on(stream(&mut ends, &payloads, 0, true)),
        Pattern::Echo => block_on(transport::echo(&mut ends, &payloads)),
        Pattern::Reconnect => block_on(async {
            for payload in payloads.chunks(1) {
                transport::echo(&mut T::pair(&listener).await?.map(&frame), payload).await?;
            }
            Ok(())
        }),
    })
}

async fn stream(
    [sender, receiver]: &mut [impl Frames; 2],
    payloads: &[Bytes],
    held: usize,
    flushes_each: bool,
) -> io::Result<()> {
    let send = async {
        for payload in payloads {
            sender.feed(payload.clone()).await?;
            if flushes_each {
                sender.flush().await?;
            }
        }
        sender.flush().await
    };
    let receive = async {
        let mut window: VecDeque<BytesMut> = VecDeque::new();
        for payload in payloads {
            let frame: BytesMut = transport::receive(receiver).await?;
            assert_eq!(frame.len(), payload.len());
            if held > 0 {
                window.truncate(held - 1);
                window.push_front(frame);
            }
        }
        Ok(())
    };
    tokio::try_join!(send, receive).map(drop)
}
