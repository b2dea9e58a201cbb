//! Forwards each connection to another port on this machine. An idle connection holds no buffer,
//! and a busy one reads 64 KiB at a time.
//!
//! ```text
//! cargo run --features codec --example tcp_echo -- 7000
//! cargo run --features tokio --example tcp_proxy -- 7000 7001
//! nc 127.0.0.1 7001
//! ```

use std::net::{Ipv4Addr, SocketAddr};
use std::process::ExitCode;
use std::time::Duration;
use std::{env, io};

use bpool::BufferPool;
use tokio::net::{TcpListener, TcpStream};

const USAGE: &str = "usage: tcp_proxy TARGET_PORT [LISTEN_PORT]";

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<String> =
        env::args_os().skip(1).map(|argument| argument.to_string_lossy().into()).collect();
    match bind(&arguments).await {
        Ok((listener, target)) => serve(listener, target, BufferPool::new(256)).await,
        Err(message) => eprintln!("tcp_proxy: {message}\n{USAGE}"),
    }
    ExitCode::FAILURE
}

/// Listens on the loopback port that the arguments name, or on any free one. Returns the target too.
pub async fn bind(arguments: &[String]) -> Result<(TcpListener, SocketAddr), String> {
    let address = |port: &str| match port.parse::<u16>() {
        Ok(port) => Ok(SocketAddr::from((Ipv4Addr::LOCALHOST, port))),
        Err(_) => Err(format!("{port:?} is not a port number")),
    };
    let (target, local): (SocketAddr, SocketAddr) = match arguments {
        [] => return Err("no target port".into()),
        [target] => (address(target)?, address("0")?),
        [target, local] => (address(target)?, address(local)?),
        _ => return Err("too many arguments".into()),
    };
    if target.port() == 0 {
        return Err("the target port cannot be 0".into());
    }
    let failed = |error| format!("cannot listen on {local}: {error}");
    let listener: TcpListener = TcpListener::bind(local).await.map_err(failed)?;
    let local: SocketAddr = listener.local_addr().map_err(failed)?;
    if local == target {
        return Err(format!("{local} would forward to itself"));
    }
    println!("forwarding {local} to {target}");
    Ok((listener, target))
}

/// Forwards for ever.
pub async fn serve(listener: TcpListener, target: SocketAddr, pool: BufferPool) {
    loop {
        let Ok((client, peer)) = listener.accept().await.inspect_err(|error| eprintln!("{error}"))
        else {
            // Out of file descriptors, most likely. Closing connections will free some.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let pool: BufferPool = pool.clone();
        tokio::spawn(async move {
            match forward(client, target, &pool).await {
                Ok((up, down)) => println!("{peer}: {up} bytes up, {down} down"),
                Err(error) => eprintln!("{peer}: {error}"),
            }
        });
    }
}

async fn forward(
    mut client: TcpStream,
    target: SocketAddr,
    pool: &BufferPool,
) -> io::Result<(u64, u64)> {
    let mut server: TcpStream = TcpStream::connect(target).await?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    bpool::io::copy_bidirectional(&mut client, &mut server, pool).await
}
