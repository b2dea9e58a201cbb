//! The heap that idle loopback connections take, with their sockets, tasks and pool.

use std::io;

use bpool::BufferPool;
use bytes::Bytes;
use futures_util::{FutureExt, StreamExt};
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;

use crate::transport::{self, Frames, plain, pooled};
use crate::{chart, heap, relay};

const CONNECTIONS: usize = 5000;

pub fn run(runtime: &Runtime) -> io::Result<()> {
    allow_open_files(2 * CONNECTIONS + 64)?;
    let title: String = format!("{CONNECTIONS} idle connections, bytes each");
    println!("\n{title:<52}{:>14}{:>8}{:>14}", "tokio", "ratio", "new(64)");
    runtime.block_on(async {
        compare("Framed", 2 * CONNECTIONS, async |pool| match pool {
            Some(pool) => framed(|io| pooled(io, &pool)).await,
            None => framed(plain).await,
        })
        .await?;
        compare("BufReader, BufWriter", 2 * CONNECTIONS, async |pool| match pool {
            Some(pool) => {
                buffered(|io| {
                    bpool::io::BufReader::new(bpool::io::BufWriter::new(io, &pool), &pool)
                })
                .await
            }
            None => buffered(|io| tokio::io::BufReader::new(tokio::io::BufWriter::new(io))).await,
        })
        .await?;
        compare("Relay", CONNECTIONS, relays).await
    })
}

/// `measure` stops the count of the heap while its `count` connections are open and idle.
async fn compare(
    case: &str,
    count: usize,
    measure: impl AsyncFn(Option<BufferPool>) -> io::Result<heap::Usage>,
) -> io::Result<()> {
    let mut each: [f64; 2] = [0.0; 2];
    for (bytes, is_pooled) in each.iter_mut().zip([false, true]) {
        heap::start();
        *bytes =
            measure(is_pooled.then(|| BufferPool::new(64))).await?.growth as f64 / count as f64;
        // The runtime frees closed sockets on its next turn, which must not flatter the next run.
        tokio::task::yield_now().await;
    }
    println!("{case:<52}{:>14.0}{:>8.3}{:>14.0}", each[0], each[1] / each[0], each[1]);
    chart::heap(chart::IDLE, case, each)
}

async fn framed<F: Frames>(frame: impl Fn(TcpStream) -> F) -> io::Result<heap::Usage> {
    let listener: TcpListener = transport::listen().await?;
    let mut connections: Vec<[F; 2]> = Vec::with_capacity(CONNECTIONS);
    for _ in 0..CONNECTIONS {
        let mut ends: [F; 2] = transport::connect(&listener).await?.map(&frame);
        transport::echo(&mut ends, &[Bytes::from_static(b"hello")]).await?;
        assert!(ends.iter_mut().all(|end| end.next().now_or_never().is_none()));
        connections.push(ends);
    }
    Ok(heap::stop())
}

async fn buffered<B: AsyncBufRead + AsyncWrite + Unpin>(
    buffer: impl Fn(TcpStream) -> B,
) -> io::Result<heap::Usage> {
    let listener: TcpListener = transport::listen().await?;
    let mut connections: Vec<[B; 2]> = Vec::with_capacity(CONNECTIONS);
    for _ in 0..CONNECTIONS {
        let mut ends: [B; 2] = transport::connect(&listener).await?.map(&buffer);
        for (from, to) in [(0, 1), (1, 0)] {
            ends[from].write_all(b"hello\n").await?;
            ends[from].flush().await?;
            assert_eq!(ends[to].read_line(&mut String::new()).await?, 6);
            assert!(ends[to].fill_buf().now_or_never().is_none());
        }
        connections.push(ends);
    }
    Ok(heap::stop())
}

/// The relays form one chain, so that each takes only its own two sockets.
async fn relays(pool: Option<BufferPool>) -> io::Result<heap::Usage> {
    let listener: TcpListener = transport::listen().await?;
    let mut tasks: Vec<JoinHandle<_>> = Vec::with_capacity(CONNECTIONS);
    let [mut first, mut last] = transport::connect(&listener).await?;
    for _ in 0..CONNECTIONS {
        let [far, next] = transport::connect(&listener).await?;
        tasks.push(relay::spawn([last, far], pool.clone()));
        last = next;
    }
    first.write_u64(1).await?;
    let question: u64 = last.read_u64().await?;
    last.write_u64(question + 1).await?;
    assert_eq!(first.read_u64().await?, 2);
    let usage: heap::Usage = heap::stop();
    drop((first, last));
    for task in tasks {
        assert_eq!(task.await??, (8, 8));
    }
    Ok(usage)
}

#[cfg(target_os = "linux")]
fn allow_open_files(count: usize) -> io::Result<()> {
    let mut limit: libc::rlimit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is valid for reading and writing.
    let raised: bool = unsafe {
        libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 && {
            limit.rlim_cur = limit.rlim_cur.max(count as libc::rlim_t);
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit) == 0
        }
    };
    let advice = || io::Error::other(format!("this needs `ulimit -Hn` to be at least {count}"));
    raised.then_some(()).ok_or_else(advice)
}

#[cfg(not(target_os = "linux"))]
fn allow_open_files(count: usize) -> io::Result<()> {
    println!("If this runs out of files, run `ulimit -n {count}` first.");
    Ok(())
}
