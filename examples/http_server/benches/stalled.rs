//! The heap that a server holds when 50 clients ask for 2 MB each over HTTP/1, and read nothing.
//!
//! ```text
//! cargo bench -p http_server --bench stalled
//! ```

#[path = "../../../tests/common/heap.rs"]
mod heap;

use std::io::{self, Write};
use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::routing::get;
use bpool::BufferPool;
use futures_util::{StreamExt, stream};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpSocket, TcpStream};
use tokio::runtime::{Builder, Runtime};

use heap::Meter;

const CLIENTS: usize = 50;
const ROW: &[u8] = &[b'x'; 200];
const ROWS: usize = 10_000;
/// On loopback the kernel would otherwise take the whole page, and no client would stall.
const SOCKET_BUFFER: u32 = 32 << 10;

type MakeBody = fn(&BufferPool) -> Body;

const BODIES: [(&str, MakeBody); 6] = [
    ("one Vec", |_| Body::from(ROW.repeat(ROWS))),
    ("a Vec for each row", |_| {
        Body::from_stream(stream::repeat(ROW).take(ROWS).map(|row| io::Result::Ok(row.to_vec())))
    }),
    ("render_chunks", |pool| Body::new(pool.render_chunks(|out| write_rows(out)).unwrap())),
    ("render_blocking", |pool| Body::from_stream(pool.render_blocking(write_rows))),
    ("render_async", |pool| {
        Body::from_stream(pool.render_async(|mut out| async move {
            for _ in 0..ROWS {
                out.write_all(ROW).await?;
            }
            Ok(())
        }))
    }),
    ("render_stream", |pool| {
        let rows = stream::repeat(ROW).take(ROWS);
        Body::from_stream(pool.render_stream(rows, |out, row| out.write_all(row)))
    }),
];

fn write_rows(out: &mut impl Write) -> io::Result<()> {
    (0..ROWS).try_for_each(|_| out.write_all(ROW))
}

/// Serves the body until the clients have stalled.
async fn stall(pool: BufferPool, make_body: MakeBody) -> io::Result<()> {
    let socket = TcpSocket::new_v4()?;
    socket.set_send_buffer_size(SOCKET_BUFFER)?;
    socket.bind(SocketAddr::from(([127, 0, 0, 1], 0)))?;
    let server: SocketAddr = socket.local_addr()?;
    let routes = Router::new().route("/", get(async move || make_body(&pool)));
    tokio::spawn(axum::serve(socket.listen(128)?, routes).into_future());

    let mut clients: Vec<TcpStream> = Vec::new();
    for _ in 0..CLIENTS {
        let socket = TcpSocket::new_v4()?;
        socket.set_recv_buffer_size(SOCKET_BUFFER)?;
        let mut client: TcpStream = socket.connect(server).await?;
        client.write_all(b"GET / HTTP/1.1\r\nhost: localhost\r\n\r\n").await?;
        clients.push(client);
    }
    tokio::time::sleep(Duration::from_millis(500)).await;
    Ok(())
}

fn main() -> io::Result<()> {
    for (name, make_body) in BODIES {
        print!("{name:<20}");
        for mib in [1, 4] {
            let meter = Meter::start();
            let runtime: Runtime = Builder::new_multi_thread()
                .enable_all()
                .on_thread_start(move || meter.join())
                .build()?;
            let pool = BufferPool::builder().max_idle_bytes(mib << 20).build();
            runtime.block_on(stall(pool.map_err(io::Error::other)?, make_body))?;
            print!("{:6.1} MiB with a pool of {mib}", meter.peak() as f64 / f64::from(1 << 20));
        }
        println!();
    }
    Ok(())
}
