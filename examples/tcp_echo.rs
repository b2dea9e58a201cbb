//! Sends every line back. A connection that has nothing to say holds no buffer.
//!
//! ```text
//! cargo run --features codec --example tcp_echo -- 7000
//! nc 127.0.0.1 7000
//! ```

use std::env;
use std::net::{Ipv4Addr, SocketAddr};
use std::process::ExitCode;
use std::time::Duration;

use bpool::BufferPool;
use bpool::codec::{Framed, LinesCodec, LinesCodecError};
use futures_util::{SinkExt, StreamExt};
use tokio::net::{TcpListener, TcpStream};

const USAGE: &str = "usage: tcp_echo [PORT]";
/// A longer line ends the connection.
pub const MAX_LINE: usize = 64 * 1024;

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<String> =
        env::args_os().skip(1).map(|argument| argument.to_string_lossy().into()).collect();
    match bind(&arguments).await {
        Ok(listener) => serve(listener, BufferPool::new(256)).await,
        Err(message) => eprintln!("tcp_echo: {message}\n{USAGE}"),
    }
    ExitCode::FAILURE
}

/// Listens on the loopback port that the arguments name, or on any free one.
pub async fn bind(arguments: &[String]) -> Result<TcpListener, String> {
    let port: u16 = match arguments {
        [] => 0,
        [port] => port.parse().map_err(|_| format!("{port:?} is not a port number"))?,
        _ => return Err("too many arguments".into()),
    };
    let failed = |error| format!("cannot listen on port {port}: {error}");
    let listener: TcpListener =
        TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(failed)?;
    let address: SocketAddr = listener.local_addr().map_err(failed)?;
    println!("listening on {address}");
    Ok(listener)
}

/// Echoes for ever.
pub async fn serve(listener: TcpListener, pool: BufferPool) {
    loop {
        match listener.accept().await {
            Ok((socket, peer)) => {
                let pool: BufferPool = pool.clone();
                tokio::spawn(async move {
                    if let Err(error) = echo(socket, pool).await {
                        eprintln!("{peer}: {error}");
                    }
                });
            }
            Err(error) => {
                // Most likely out of file descriptors, which passes as connections close.
                eprintln!("cannot accept: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

async fn echo(socket: TcpStream, pool: BufferPool) -> Result<(), LinesCodecError> {
    socket.set_nodelay(true)?;
    let mut lines = Framed::new(socket, LinesCodec::new_with_max_length(MAX_LINE), pool);
    while let Some(line) = lines.next().await {
        lines.send(line?).await?;
    }
    Ok(())
}
