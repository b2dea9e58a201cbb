//! The heap that idle loopback connections take, with their sockets, tasks and pool.

#[cfg(feature = "tls")]
#[path = "tls.rs"]
mod tls;

use std::io;

use bpool::BufferPool;
use bpool_peers::print_table;
use bytes::Bytes;
use futures_util::{FutureExt, StreamExt};
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_util::codec::LengthDelimitedCodec;

use crate::heap::Meter;
use crate::transport::{self, Frames, Io, MAX_IDLE, block_on};

const CONNECTIONS: usize = 5000;

pub fn report() {
    let files = 2 * CONNECTIONS as u64 + 64;
    let allowed: u64 = rlimit::increase_nofile_limit(files).expect("the limit on files is known");
    assert!(allowed >= files, "this needs `ulimit -Hn` to be at least {files}");

    let pool = || BufferPool::new(MAX_IDLE);
    let buffered = [
        block_on(buffered(
            || (),
            |io, ()| tokio::io::BufReader::new(tokio::io::BufWriter::new(io)),
        )),
        block_on(buffered(pool, |io, pool| {
            bpool::io::BufReader::new(bpool::io::BufWriter::new(io, pool), pool)
        })),
    ];
    let relays = [block_on(relays(|| None)), block_on(relays(|| Some(pool())))];
    let rows = [
        ("Framed", both_framed::<TcpStream>()),
        #[cfg(feature = "tls")]
        ("Framed over rustls", both_framed::<tls::Stream>()),
        ("BufReader and BufWriter", buffered),
        ("Relay", relays),
    ];
    print_table(
        &format!("Bytes of heap for each of {CONNECTIONS} idle connections"),
        &["tokio", "bpool"],
        rows.map(|(name, bytes)| (name, bytes.map(|bytes| bytes.to_string()))),
    );
}

/// With tokio-util's `Framed`, and with ours.
fn both_framed<T: Io>() -> [usize; 2] {
    let (pool, codec) = (|| BufferPool::new(MAX_IDLE), LengthDelimitedCodec::new);
    [
        block_on(framed(|| (), |io: T, ()| tokio_util::codec::Framed::new(io, codec()))),
        block_on(framed(pool, |io: T, pool| bpool::codec::Framed::new(io, codec(), pool))),
    ]
}

async fn framed<T: Io, P, F: Frames>(
    pool: impl Fn() -> P,
    frame: impl Fn(T, &P) -> F,
) -> io::Result<usize> {
    let (meter, pool, listener) = (Meter::start(), pool(), transport::listen().await?);
    let mut connections: Vec<[F; 2]> = Vec::with_capacity(CONNECTIONS);
    for _ in 0..CONNECTIONS {
        let mut ends: [F; 2] = T::pair(&listener).await?.map(|io| frame(io, &pool));
        transport::echo(&mut ends, &[Bytes::from_static(b"hello")]).await?;
        assert!(ends.iter_mut().all(|end| end.next().now_or_never().is_none()));
        connections.push(ends);
    }
    Ok(meter.live() / (2 * CONNECTIONS))
}

async fn buffered<P, B: AsyncBufRead + AsyncWrite + Unpin>(
    pool: impl Fn() -> P,
    buffer: impl Fn(TcpStream, &P) -> B,
) -> io::Result<usize> {
    let (meter, pool, listener) = (Meter::start(), pool(), transport::listen().await?);
    let mut connections: Vec<[B; 2]> = Vec::with_capacity(CONNECTIONS);
    for _ in 0..CONNECTIONS {
        let mut ends: [B; 2] = TcpStream::pair(&listener).await?.map(|io| buffer(io, &pool));
        for (from, to) in [(0, 1), (1, 0)] {
            ends[from].write_all(b"hello\n").await?;
            ends[from].flush().await?;
            assert_eq!(ends[to].read_line(&mut String::new()).await?, 6);
            assert!(ends[to].fill_buf().now_or_never().is_none());
        }
        connections.push(ends);
    }
    Ok(meter.live() / (2 * CONNECTIONS))
}

/// The relays form one chain, so that each takes only its own two sockets.
async fn relays(pool: impl Fn() -> Option<BufferPool>) -> io::Result<usize> {
    let (meter, pool) = (Meter::start(), pool());
    let listener: TcpListener = transport::listen().await?;
    let mut tasks: JoinSet<io::Result<(u64, u64)>> = JoinSet::new();
    let [mut first, mut last] = TcpStream::pair(&listener).await?;
    for _ in 0..CONNECTIONS {
        let [mut far, next] = TcpStream::pair(&listener).await?;
        let mut near: TcpStream = std::mem::replace(&mut last, next);
        match pool.clone() {
            Some(pool) => tasks.spawn(async move {
                bpool::io::copy_bidirectional(&mut near, &mut far, pool).await
            }),
            None => {
                tasks.spawn(async move { tokio::io::copy_bidirectional(&mut near, &mut far).await })
            }
        };
    }
    first.write_u64(1).await?;
    let question: u64 = last.read_u64().await?;
    last.write_u64(question + 1).await?;
    assert_eq!(first.read_u64().await?, 2);
    let each: usize = meter.live() / CONNECTIONS;
    tasks.shutdown().await;
    Ok(each)
}
