//! How many times as fast each of bpool's web types is as what it replaces.
//!
//! ```text
//! cargo bench -p http_server [-- json | chunks | file | udp]
//! ```
//!
//! The two take turns, and the figure is the median of the rounds' ratios.

#[path = "../src/item.rs"]
mod item;

use std::hint::black_box;
use std::net::SocketAddr;
use std::time::{Duration, Instant};
use std::{env, fs, io, process};

use axum::response::IntoResponse;
use bpool::codec::{BytesCodec, UdpFramed};
use bpool::io::ReaderStream;
use bpool::{BufferPool, default_pool};
use bytes::{Bytes, BytesMut};
use futures_util::{FutureExt, Sink, SinkExt, Stream, StreamExt, TryStreamExt};
use serde::Serialize;
use tokio::fs::File;
use tokio::net::UdpSocket;

use item::Item;

const ROUNDS: usize = 31;
/// Of each turn.
const LEAST_TIME: Duration = Duration::from_millis(10);
const FILE_BYTES: usize = 16 << 20;

/// Each contender does its work once, and gives the time that counts.
async fn race(
    name: &str,
    mut ours: impl AsyncFnMut() -> Duration,
    mut theirs: impl AsyncFnMut() -> Duration,
) {
    async fn turn(work: &mut impl AsyncFnMut() -> Duration) -> f64 {
        let (mut time, mut count) = (Duration::ZERO, 0);
        while time < LEAST_TIME {
            time += work().await;
            count += 1;
        }
        time.as_secs_f64() / f64::from(count)
    }
    let mut ratios: Vec<f64> = Vec::new();
    for _ in 0..ROUNDS {
        ratios.push(turn(&mut theirs).await / turn(&mut ours).await);
    }
    ratios.sort_by(f64::total_cmp);
    let [low, median, high] = [1, 2, 3].map(|quarter| ratios[ROUNDS * quarter / 4]);
    println!("{name:<56} {median:5.2}   (middle half {low:.2} to {high:.2})");
}

fn time<T>(repeats: usize, mut work: impl FnMut() -> T) -> Duration {
    let start = Instant::now();
    (0..repeats).for_each(|_| drop(black_box(work())));
    start.elapsed()
}

fn items(count: u32) -> Vec<Item> {
    (0..count).map(Item::new).collect()
}

async fn json() {
    fn send(answer: impl IntoResponse) {
        let mut body = black_box(answer.into_response()).into_body().into_data_stream();
        while black_box(body.next().now_or_never().flatten()).is_some() {}
    }
    async fn case(value: impl Serialize) {
        let len: usize = serde_json::to_vec(&value).unwrap().len();
        let repeats: usize = 100_000_usize.div_ceil(len);
        let ours = async || time(repeats, || send(bpool::Json(&value)));
        let theirs = async || time(repeats, || send(axum::Json(&value)));
        race(&format!("Json, {len} B, against axum's"), ours, theirs).await;
    }
    case(serde_json::json!({ "ok": true })).await;
    for count in [2, 20, 500, 20_000] {
        case(items(count)).await;
    }
}

async fn chunks() {
    let pool: &BufferPool = default_pool();
    for count in [500, 20_000, 200_000] {
        let items: Vec<Item> = items(count);
        let name = format!("render_chunks, {} B", serde_json::to_vec(&items).unwrap().len());
        let ours =
            async || time(1, || pool.render_chunks(|out| serde_json::to_writer(out, &items)));
        let to_vec = async || time(1, || serde_json::to_vec(&items));
        race(&format!("{name}, against to_vec"), ours, to_vec).await;
        if count == 500 {
            let render = || pool.render(|out| serde_json::to_writer(out.appender(), &items));
            race(&format!("{name}, against an appender"), ours, async || time(1, render)).await;
        }
    }
}

async fn file() -> io::Result<()> {
    async fn read(mut chunks: impl Stream<Item = io::Result<Bytes>> + Unpin) -> Duration {
        let (start, mut len) = (Instant::now(), 0);
        while let Some(chunk) = chunks.try_next().await.unwrap() {
            len += chunk.len();
        }
        assert_eq!(len, FILE_BYTES);
        start.elapsed()
    }
    let path = format!("{}/ratios-{}", env!("CARGO_TARGET_TMPDIR"), process::id());
    fs::write(&path, vec![1; FILE_BYTES])?;
    let open = async || File::open(&path).await.unwrap();
    let ours = async || read(ReaderStream::new(open().await, default_pool())).await;
    let short = async || read(tokio_util::io::ReaderStream::new(open().await)).await;
    let long =
        async || read(tokio_util::io::ReaderStream::with_capacity(open().await, 64 << 10)).await;
    race("ReaderStream, a file, against tokio-util's", ours, short).await;
    race("ReaderStream, a file, against tokio-util's at 64 KiB", ours, long).await;
    fs::remove_file(path)
}

async fn udp() -> io::Result<()> {
    /// Sends a burst to itself, which the socket's buffer holds, and receives it.
    async fn echo(
        framed: &mut (
                 impl Sink<(Bytes, SocketAddr), Error = io::Error>
                 + Stream<Item = io::Result<(BytesMut, SocketAddr)>>
                 + Unpin
             ),
        datagram: &(Bytes, SocketAddr),
    ) -> Duration {
        let (start, burst) = (Instant::now(), (60_000 / datagram.0.len()).min(32));
        for _ in 0..burst {
            framed.send(datagram.clone()).await.unwrap();
        }
        for _ in 0..burst {
            assert_eq!(framed.next().await.unwrap().unwrap().0.len(), datagram.0.len());
        }
        start.elapsed()
    }
    let socket = UdpSocket::bind("127.0.0.1:0").await?;
    for len in [100, 1400, 60_000] {
        let datagram = (Bytes::from(vec![1; len]), socket.local_addr()?);
        let mut ours = UdpFramed::new(&socket, BytesCodec::new(), BufferPool::new(64));
        let mut theirs = tokio_util::udp::UdpFramed::new(&socket, BytesCodec::new());
        let ours = async || echo(&mut ours, &datagram).await;
        let theirs = async || echo(&mut theirs, &datagram).await;
        race(&format!("UdpFramed, {len} B, against tokio-util's"), ours, theirs).await;
    }
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> io::Result<()> {
    let mut names: Vec<String> = env::args().skip(1).filter(|name| name != "--bench").collect();
    if names.is_empty() {
        names = ["json", "chunks", "file", "udp"].map(String::from).into();
    }
    for name in names {
        match name.as_str() {
            "json" => json().await,
            "chunks" => chunks().await,
            "file" => file().await?,
            "udp" => udp().await?,
            _ => return Err(io::Error::other(format!("{name} is not json, chunks, file or udp"))),
        }
    }
    Ok(())
}
