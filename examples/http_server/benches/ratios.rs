//! How many times as fast each of bpool's web types is as what it replaces.
//!
//! ```text
//! cargo bench -p http_server --bench ratios [-- json | chunks | export | writers | pages | file | fill | udp]
//! ```
//!
//! The two take turns, and the figure is the median of the rounds' ratios.

#[path = "../src/item.rs"]
mod item;

use std::fmt::Debug;
use std::hint::black_box;
use std::io::{BufWriter, Write};
use std::net::SocketAddr;
use std::pin::pin;
use std::time::{Duration, Instant};
use std::{env, fs, io, process};

use axum::response::IntoResponse;
use bpool::codec::{BytesCodec, UdpFramed};
use bpool::io::ReaderStream;
use bpool::{Buffer, BufferPool, default_pool};
use bytes::{Bytes, BytesMut};
use futures_util::{FutureExt, Sink, SinkExt, Stream, StreamExt, TryStreamExt, stream};
use minijinja::value::Serde;
use minijinja::{Environment, Template, Value, context};
use serde::Serialize;
use tokio::fs::File;
use tokio::io::{AsyncWrite, AsyncWriteExt, duplex};
use tokio::net::UdpSocket;
use tokio_util::io::SyncIoBridge;

use item::Item;

const NAMES: [&str; 8] = ["json", "chunks", "export", "writers", "pages", "file", "fill", "udp"];
const ROUNDS: usize = 31;
/// Of each turn.
const LEAST_TIME: Duration = Duration::from_millis(10);
const FILE_BYTES: usize = 16 << 20;
const PAGE: &str = r#"<ul>{% for item in items %}
<li id="item-{{ item.id }}"><b>{{ item.name }}</b> costs {{ item.price_cents }} cents each</li>
{%- endfor %}</ul>"#;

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

/// How long it takes to read all of `pieces`, which must be `expected` bytes.
async fn drain<E: Debug>(
    pieces: impl Stream<Item = Result<Bytes, E>>,
    expected: usize,
) -> Duration {
    let (start, mut pieces, mut len) = (Instant::now(), pin!(pieces), 0);
    while let Some(piece) = pieces.try_next().await.unwrap() {
        len += black_box(piece).len();
    }
    assert_eq!(len, expected);
    start.elapsed()
}

async fn export() {
    let items: Vec<Item> = items(20_000);
    let len: usize = items.iter().map(|item| serde_json::to_vec(item).unwrap().len()).sum();
    let write = |out: &mut Buffer, item| serde_json::to_writer(out.appender(), item);
    let ours = async || drain(default_pool().render_stream(stream::iter(&items), write), len).await;
    let to_vec = |item| serde_json::to_vec(item).map(Bytes::from);
    let theirs = async || drain(stream::iter(&items).map(to_vec), len).await;
    race("render_stream, against a Vec for each row", ours, theirs).await;
}

/// The sizes of the `BufWriter`, the `duplex` and the `ReaderStream` that usually join a blocking
/// writer to a body. The first and the last default to 8 and 4 KiB, and the pipe has no default.
const GLUE_KIB: [[usize; 3]; 3] = [[8, 8, 4], [8, 64, 4], [64, 64, 64]];

fn glue(kib: [usize; 3], items: &'static [Item]) -> impl Stream<Item = io::Result<Bytes>> {
    let (near, far) = duplex(kib[1] << 10);
    let mut out = BufWriter::with_capacity(kib[0] << 10, SyncIoBridge::new(near));
    tokio::task::spawn_blocking(move || {
        serde_json::to_writer(&mut out, items)?;
        out.flush()
    });
    tokio_util::io::ReaderStream::with_capacity(far, kib[2] << 10)
}

async fn writers() {
    let (pool, items): (&BufferPool, &[Item]) = (default_pool(), items(90_000).leak());
    let json: &[u8] = serde_json::to_vec(items).unwrap().leak();
    let len: usize = json.len();
    let blocking = async || {
        drain(pool.render_blocking(move |out| Ok(serde_json::to_writer(out, items)?)), len).await
    };
    for kib in GLUE_KIB {
        let name = format!("render_blocking, against glue of {kib:?} KiB");
        race(&name, blocking, async || drain(glue(kib, items), len).await).await;
    }
    let in_place = async || time(1, || pool.render_chunks(|out| serde_json::to_writer(out, items)));
    race("render_blocking, against render_chunks", blocking, in_place).await;

    async fn write(mut out: impl AsyncWrite + Unpin, bytes: &[u8], each: usize) -> io::Result<()> {
        for part in bytes.chunks(each) {
            out.write_all(part).await?;
        }
        Ok(())
    }
    for each in [100, 8 << 10, 1 << 20] {
        let ours = async || drain(pool.render_async(|out| write(out, json, each)), len).await;
        let theirs = async || {
            let (near, far) = duplex(64 << 10);
            tokio::spawn(write(near, json, each));
            drain(tokio_util::io::ReaderStream::with_capacity(far, 64 << 10), len).await
        };
        race(&format!("render_async, writes of {each} B, against a duplex"), ours, theirs).await;
    }
}

/// A minijinja page by each call, against the same page as a `String`.
async fn pages() {
    let mut templates = Environment::new();
    templates.add_template("page.html", PAGE).unwrap();
    let page: Template<'_, '_> = Box::leak(Box::new(templates)).get_template("page.html").unwrap();
    let (page, pool): (&Template<'_, '_>, &BufferPool) =
        (Box::leak(Box::new(page)), default_pool());
    for count in [25, 600, 24_000] {
        let context: Value = context!(items => Serde(items(count)));
        let len: usize = page.render(&context).unwrap().len();
        let string = async || time(1, || page.render(&context));
        let write = |out: &mut Buffer| page.render_captured_to(&context, out.appender()).map(drop);
        let render = async || time(1, || pool.render(write));
        race(&format!("render, a page of {len} B"), render, string).await;

        let chunks = || pool.render_chunks(|out| page.render_captured_to(&context, out).map(drop));
        race(&format!("render_chunks, a page of {len} B"), async || time(1, chunks), string).await;

        let blocking = async || {
            let context: Value = context.clone();
            let pieces = pool.render_blocking(move |out| {
                page.render_captured_to(context, out).map(drop).map_err(io::Error::other)
            });
            drain(pieces, len).await
        };
        race(&format!("render_blocking, a page of {len} B"), blocking, string).await;
    }
}

fn scratch_file(len: usize) -> io::Result<String> {
    let path = format!("{}/ratios-{}", env!("CARGO_TARGET_TMPDIR"), process::id());
    fs::write(&path, vec![1; len]).map(|()| path)
}

async fn fill() -> io::Result<()> {
    for len in [20_000, 200_000, 900_000] {
        let path: String = scratch_file(len)?;
        for (is_frozen, end) in [(false, "dropped"), (true, "frozen")] {
            let pool = BufferPool::new(8);
            let read = || {
                let file = fs::File::open(&path).unwrap();
                let size: usize = file.metadata().unwrap().len() as usize;
                let mut buffer: Buffer = pool.get_with_capacity(size);
                assert_eq!(buffer.fill_from(file, usize::MAX).unwrap(), len);
                is_frozen.then(|| buffer.freeze())
            };
            let theirs = async || time(1, || fs::read(&path).unwrap());
            let name = format!("fill_from, {len} B, {end}, against fs::read");
            race(&name, async || time(1, read), theirs).await;
        }
        fs::remove_file(path)?;
    }
    Ok(())
}

async fn file() -> io::Result<()> {
    let path: String = scratch_file(FILE_BYTES)?;
    let open = async || File::open(&path).await.unwrap();
    let ours = async || drain(ReaderStream::new(open().await, default_pool()), FILE_BYTES).await;
    let short = async || drain(tokio_util::io::ReaderStream::new(open().await), FILE_BYTES).await;
    let long = async || {
        drain(tokio_util::io::ReaderStream::with_capacity(open().await, 64 << 10), FILE_BYTES).await
    };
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
        names = NAMES.map(String::from).into();
    }
    for name in names {
        match name.as_str() {
            "json" => json().await,
            "chunks" => chunks().await,
            "export" => export().await,
            "writers" => writers().await,
            "pages" => pages().await,
            "file" => file().await?,
            "fill" => fill().await?,
            "udp" => udp().await?,
            _ => return Err(io::Error::other(format!("{name} is not one of {NAMES:?}"))),
        }
    }
    Ok(())
}
