//! The heap that idle loopback connections take, sockets and pool included.

use std::io;

use bpool::BufferPool;
use bytes::Bytes;
use futures_util::{FutureExt, StreamExt};
use tokio::net::{TcpListener, TcpStream};

use crate::heap;
use crate::transport::{self, Frames, plain, pooled};

const CONNECTIONS: usize = 5000;

pub async fn run() -> io::Result<()> {
    allow_open_files(2 * CONNECTIONS + 64)?;
    let payload: Bytes = transport::payload(64);

    heap::start();
    let theirs: f64 = measure(plain, &payload).await?;
    heap::start();
    let pool: BufferPool = BufferPool::new(256);
    let ours: f64 = measure(|io| pooled(io, &pool), &payload).await?;

    let title: String = format!("{CONNECTIONS} idle connections, both ends");
    println!("\n{title:<52}{:>14}{:>8}{:>14}", "heap MiB", "ratio", "bytes an end");
    for (name, bytes) in [("tokio-util", theirs), ("new(256)", ours)] {
        let (mebibytes, each): (f64, f64) = (bytes / 1_048_576.0, bytes / 2.0 / CONNECTIONS as f64);
        println!("{name:<52}{mebibytes:>14.1}{:>8.3}{each:>14.0}", bytes / theirs);
    }
    Ok(())
}

/// How far the heap has grown once all the connections are waiting for a second message.
async fn measure<F: Frames>(frame: impl Fn(TcpStream) -> F, payload: &Bytes) -> io::Result<f64> {
    let listener: TcpListener = transport::listen().await?;
    let mut connections: Vec<[F; 2]> = Vec::with_capacity(CONNECTIONS);
    for _ in 0..CONNECTIONS {
        let mut ends: [F; 2] = transport::connect(&listener).await?.map(&frame);
        transport::echo(&mut ends, payload, 1).await?;
        assert!(ends.iter_mut().all(|end| end.next().now_or_never().is_none()));
        connections.push(ends);
    }
    let growth: isize = heap::stop().growth;
    // The runtime frees closed sockets on its next turn, which must not flatter the next run.
    drop(connections);
    tokio::task::yield_now().await;
    Ok(growth as f64)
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
