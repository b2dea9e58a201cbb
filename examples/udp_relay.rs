//! Forwards datagrams, each behind a header that names its sender. The header is written into
//! room in front of the payload, so nothing is copied or allocated.
//!
//! ```text
//! nc -ul 127.0.0.1 9001 | xxd
//! cargo run --example udp_relay -- 127.0.0.1:9001 9000
//! echo hello | nc -u 127.0.0.1 9000
//! ```
//!
//! The header is the sender's IPv4 address, its port and the payload's length, all big-endian.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::process::ExitCode;
use std::{env, io};

use bpool::{Slice, SlicePool};
use bytes::BufMut;
use tokio::net::UdpSocket;
use tokio::sync::mpsc;

const USAGE: &str = "usage: udp_relay TARGET_ADDRESS:PORT [PORT]";
const HEADER: usize = 8;
/// Longer datagrams are dropped.
pub const MAX_PAYLOAD: usize = 1464;
const QUEUE: usize = 64;

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<String> =
        env::args_os().skip(1).map(|argument| argument.to_string_lossy().into()).collect();
    match bind(&arguments).await {
        Ok((socket, target)) => {
            if let Err(error) = relay(socket, target).await {
                eprintln!("udp_relay: {error}");
            }
        }
        Err(message) => eprintln!("udp_relay: {message}\n{USAGE}"),
    }
    ExitCode::FAILURE
}

/// The socket and the target that the arguments name. Both are on loopback.
pub async fn bind(arguments: &[String]) -> Result<(UdpSocket, SocketAddrV4), String> {
    let (target, port): (&str, &str) = match arguments {
        [] => return Err("no target given".into()),
        [target] => (target, "0"),
        [target, port] => (target, port),
        _ => return Err("too many arguments".into()),
    };
    let target: SocketAddrV4 =
        target.parse().map_err(|_| format!("{target:?} is not an IPv4 address and port"))?;
    let port: u16 = port.parse().map_err(|_| format!("{port:?} is not a port number"))?;
    if !target.ip().is_loopback() || target.port() == 0 {
        return Err(format!("the target {target} is not a port on a loopback address"));
    }
    let failed = |error| format!("cannot listen on port {port}: {error}");
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(failed)?;
    let address: SocketAddr = socket.local_addr().map_err(failed)?;
    if address == target.into() {
        return Err(format!("the target {target} is the relay itself"));
    }
    println!("relaying from {address} to {target}");
    Ok((socket, target))
}

/// Relays until receiving fails.
pub async fn relay(inbound: UdpSocket, target: SocketAddrV4) -> io::Result<()> {
    // One byte wider than a payload, to tell a datagram that fits from one that was cut short.
    let pool = SlicePool::builder()
        .max_idle(2 * QUEUE)
        .header(HEADER)
        .width(MAX_PAYLOAD + 1)
        .build()
        .map_err(io::Error::other)?;
    let outbound = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let (queue, queued): (mpsc::Sender<Slice>, mpsc::Receiver<Slice>) = mpsc::channel(QUEUE);
    tokio::spawn(forward(queued, outbound, target));

    loop {
        // No zeroing is needed: only bytes that are overwritten here are sent.
        let mut packet: Slice = pool.get_dirty();
        let (len, sender): (usize, SocketAddr) = inbound.recv_from(&mut packet).await?;
        let (..=MAX_PAYLOAD, SocketAddr::V4(sender)) = (len, sender) else {
            eprintln!("dropped a datagram of more than {MAX_PAYLOAD} bytes from {sender}");
            continue;
        };
        packet.truncate(len);
        let mut header: &mut [u8] = packet.header_mut();
        header.put_slice(&sender.ip().octets());
        header.put_u16(sender.port());
        header.put_u16(len as u16);
        queue.send(packet).await.map_err(io::Error::other)?;
    }
}

/// Each packet returns to the pool from here, perhaps on another thread.
async fn forward(mut queued: mpsc::Receiver<Slice>, socket: UdpSocket, target: SocketAddrV4) {
    while let Some(packet) = queued.recv().await {
        if let Err(error) = socket.send_to(packet.with_header(), target).await {
            eprintln!("cannot send to {target}: {error}");
        }
    }
}
