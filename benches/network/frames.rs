//! Frames per second on one busy connection. Their sizes vary by half either way.

use std::collections::VecDeque;
use std::io;

use bpool::BufferPool;
use bytes::{Bytes, BytesMut};
use futures_util::SinkExt;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

use crate::chart;
use crate::timing::{self, Contender, Outcome};
use crate::transport::{self, Frames, Io, plain, pooled};

const KIB: usize = 1024;
const NAMES: [&str; 2] = ["tokio-util", "new(64)"];

#[derive(Clone, Copy)]
struct Case {
    name: &'static str,
    pattern: Pattern,
    size: usize,
    /// The frames in a round.
    count: usize,
}

#[derive(Clone, Copy)]
enum Pattern {
    /// One way, with the receiver holding on to its latest frames.
    Stream {
        held: usize,
    },
    /// As a stream, with both contenders' back-pressure boundaries raised to 64 KiB.
    LongWrites,
    Echo,
}

const STREAM: Pattern = Pattern::Stream { held: 0 };

pub fn streams(runtime: &Runtime) -> io::Result<()> {
    timing::print_heading("A stream over loopback", "frames");
    for case in [
        case("64 B frames", STREAM, 64, 100_000),
        case("512 B frames", STREAM, 512, 20_000),
        case("4 KiB frames", STREAM, 4 * KIB, 4000),
        case("32 KiB frames", STREAM, 32 * KIB, 1000),
    ] {
        chart::speed(chart::FRAMES, case.name, over_loopback(runtime, case)?)?;
    }
    Ok(())
}

/// With no system calls to hide it, this shows the cost of taking and returning buffers.
pub fn echoes(runtime: &Runtime) -> io::Result<()> {
    timing::print_heading("An echo", "frames");
    let echo: Case = case("64 B echo in memory", Pattern::Echo, 64, 10_000);
    chart::speed(chart::FRAMES, echo.name, in_memory(runtime, echo)?)
}

pub fn other_traffic(runtime: &Runtime) -> io::Result<()> {
    timing::print_heading("Other traffic", "frames");
    for case in [
        case("64 B echo", Pattern::Echo, 64, 500),
        case("4 KiB echo", Pattern::Echo, 4 * KIB, 500),
        case("4 KiB, 8 held", Pattern::Stream { held: 8 }, 4 * KIB, 4000),
        case("4 KiB, 64 KiB writes", Pattern::LongWrites, 4 * KIB, 4000),
        case("256 KiB frames", STREAM, 256 * KIB, 200),
        case("1 MiB frames", STREAM, KIB * KIB, 50),
    ] {
        over_loopback(runtime, case)?;
    }
    in_memory(runtime, case("64 B frames in memory", STREAM, 64, 100_000)).map(drop)
}

fn case(name: &'static str, pattern: Pattern, size: usize, count: usize) -> Case {
    Case { name, pattern, size, count }
}

fn over_loopback(runtime: &Runtime, case: Case) -> io::Result<f64> {
    let listener: TcpListener = runtime.block_on(transport::listen())?;
    compare(runtime, case, || runtime.block_on(transport::connect(&listener)))
}

fn in_memory(runtime: &Runtime, case: Case) -> io::Result<f64> {
    compare(runtime, case, || Ok(tokio::io::duplex(64 * KIB).into()))
}

/// Prints both rates, and gives ours as a multiple of tokio-util's.
fn compare<T: Io>(
    runtime: &Runtime,
    Case { name, pattern, size, count }: Case,
    connect: impl Fn() -> io::Result<[T; 2]>,
) -> io::Result<f64> {
    let (longest, mut random) = (transport::payload(size + size / 2), StdRng::seed_from_u64(1));
    let payloads: Vec<Bytes> = (0..count)
        .map(|_| longest.slice(..random.random_range(size / 2..=longest.len())))
        .collect();
    let set_up = || {
        let pool = BufferPool::new(64);
        let (mut theirs, mut ours) =
            (connect()?.map(plain), connect()?.map(|io| pooled(io, &pool)));
        if matches!(pattern, Pattern::LongWrites) {
            theirs[0].set_backpressure_boundary(64 * KIB);
            ours[0].set_backpressure_boundary(64 * KIB);
        }
        Ok([
            contender(runtime, theirs, pattern, &payloads),
            contender(runtime, ours, pattern, &payloads),
        ])
    };
    let outcomes: [Outcome; 2] = timing::compare(count, set_up)?;
    timing::print_rows(name, &NAMES, &outcomes);
    Ok(outcomes[1].ratio)
}

fn contender<'a>(
    runtime: &'a Runtime,
    mut ends: [impl Frames + 'a; 2],
    pattern: Pattern,
    payloads: &'a [Bytes],
) -> Contender<'a> {
    Box::new(move || match pattern {
        Pattern::Echo => runtime.block_on(transport::echo(&mut ends, payloads)),
        Pattern::Stream { held } => runtime.block_on(stream(&mut ends, payloads, held)),
        Pattern::LongWrites => runtime.block_on(stream(&mut ends, payloads, 0)),
    })
}

async fn stream(
    [sender, receiver]: &mut [impl Frames; 2],
    payloads: &[Bytes],
    held: usize,
) -> io::Result<()> {
    let send = async {
        for payload in payloads {
            sender.feed(payload.clone()).await?;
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
