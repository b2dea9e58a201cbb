//! A new connection for each message and its echo.

use std::io;

use bpool::BufferPool;
use bytes::Bytes;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

use crate::timing::{self, Contender};
use crate::transport::{self, Frames, Io, plain, pooled};

pub fn run(runtime: &Runtime) -> io::Result<()> {
    timing::print_heading("A connection per message", "messages");
    for (name, size) in [("64 B", 64), ("4 KiB", 4 << 10), ("64 KiB", 64 << 10)] {
        let payload: Bytes = transport::payload(size);
        // Closed connections keep their ports for a while, so each size has its own listener.
        let listener: TcpListener = runtime.block_on(transport::listen())?;
        let tcp = async || transport::connect(&listener).await;
        compare(runtime, &format!("{name} loopback"), &tcp, &payload, 100)?;
        let pipe = async || Ok(tokio::io::duplex(64 << 10).into());
        compare(runtime, &format!("{name} in memory"), &pipe, &payload, 1000)?;
    }
    Ok(())
}

fn compare<T: Io>(
    runtime: &Runtime,
    case: &str,
    connect: &impl AsyncFn() -> io::Result<[T; 2]>,
    payload: &Bytes,
    count: usize,
) -> io::Result<()> {
    let set_up = || {
        let pool: BufferPool = BufferPool::new(64);
        let theirs: Contender<'_> =
            Box::new(|| runtime.block_on(exchange(connect, plain, payload, count)));
        let ours: Contender<'_> = Box::new(move || {
            runtime.block_on(exchange(connect, |io| pooled(io, &pool), payload, count))
        });
        Ok([theirs, ours])
    };
    timing::print_rows(case, &["tokio-util", "new(64)"], &timing::compare(count, set_up)?);
    Ok(())
}

async fn exchange<T: Io, F: Frames>(
    connect: &impl AsyncFn() -> io::Result<[T; 2]>,
    frame: impl Fn(T) -> F,
    payload: &Bytes,
    count: usize,
) -> io::Result<()> {
    for _ in 0..count {
        transport::echo(&mut connect().await?.map(&frame), std::slice::from_ref(payload)).await?;
    }
    Ok(())
}
