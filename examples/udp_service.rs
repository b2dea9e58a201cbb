//! A UDP service that answers each datagram with its length and its count of lines. Requests wait
//! in a queue for a worker, where each holds about its own size.
//!
//! ```text
//! cargo run --features udp --example udp_service -- 9000
//! echo hello | nc -u -w1 127.0.0.1 9000
//! ```

use std::net::{Ipv4Addr, SocketAddr};
use std::process::ExitCode;
use std::sync::Arc;
use std::{env, io};

use bpool::BufferPool;
use bpool::codec::{BytesCodec, LinesCodec, UdpFramed};
use bytes::BytesMut;
use futures_util::{SinkExt, TryStreamExt};
use tokio::net::UdpSocket;
use tokio::sync::mpsc;

const USAGE: &str = "usage: udp_service [PORT]";
const QUEUE: usize = 1000;

type Request = (BytesMut, SocketAddr);

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<String> =
        env::args_os().skip(1).map(|argument| argument.to_string_lossy().into()).collect();
    match bind(&arguments).await {
        Ok(socket) => {
            _ = serve(socket).await.inspect_err(|error| eprintln!("udp_service: {error}"))
        }
        Err(message) => eprintln!("udp_service: {message}\n{USAGE}"),
    }
    ExitCode::FAILURE
}

/// A socket on the loopback port that the arguments name, or on any free one.
pub async fn bind(arguments: &[String]) -> Result<UdpSocket, String> {
    let port: u16 = match arguments {
        [] => 0,
        [port] => port.parse().map_err(|_| format!("{port:?} is not a port number"))?,
        _ => return Err("too many arguments".into()),
    };
    let failed = |error| format!("cannot listen on port {port}: {error}");
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(failed)?;
    println!("listening on {}", socket.local_addr().map_err(failed)?);
    Ok(socket)
}

/// Serves until receiving fails.
pub async fn serve(socket: UdpSocket) -> io::Result<()> {
    let (socket, pool) = (Arc::new(socket), BufferPool::new(2 * QUEUE));
    let (queue, queued) = mpsc::channel::<Request>(QUEUE);
    tokio::spawn(work(queued, socket.clone(), pool.clone()));

    let mut requests = UdpFramed::new(socket, BytesCodec::new(), pool);
    while let Some(request) = requests.try_next().await? {
        queue.send(request).await.map_err(io::Error::other)?;
    }
    Ok(())
}

async fn work(mut queued: mpsc::Receiver<Request>, socket: Arc<UdpSocket>, pool: BufferPool) {
    let mut answers = UdpFramed::new(socket, LinesCodec::new(), pool);
    while let Some((request, peer)) = queued.recv().await {
        let lines: usize = request.iter().filter(|&&byte| byte == b'\n').count();
        let answer = format!("{lines} lines, {} bytes", request.len());
        if let Err(error) = answers.send((answer, peer)).await {
            eprintln!("cannot answer {peer}: {error}");
        }
    }
}
