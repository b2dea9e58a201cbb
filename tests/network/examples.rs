//! Each example, from its arguments to its traffic on a loopback port.

#[cfg(feature = "codec")]
#[allow(dead_code)]
#[path = "../../examples/tcp_echo.rs"]
mod tcp_echo;
#[cfg(feature = "tokio")]
#[allow(dead_code)]
#[path = "../../examples/tcp_proxy.rs"]
mod tcp_proxy;
#[allow(dead_code)]
#[path = "../../examples/udp_relay.rs"]
mod udp_relay;
#[cfg(feature = "udp")]
#[allow(dead_code)]
#[path = "../../examples/udp_service.rs"]
mod udp_service;

use tokio::net::UdpSocket;
#[cfg(feature = "tokio")]
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::script::pattern;

fn arguments(line: &str) -> Vec<String> {
    line.split_whitespace().map(String::from).collect()
}

#[cfg(feature = "codec")]
#[tokio::test]
async fn the_echo_server_returns_lines_and_hangs_up_on_an_endless_one() {
    let listener = tcp_echo::bind(&[]).await.unwrap();
    let server = listener.local_addr().unwrap();
    assert!(server.ip().is_loopback());
    let pool = bpool::BufferPool::new(8);
    tokio::spawn(tcp_echo::serve(listener, pool.clone()));

    let mut clients = Vec::new();
    for length in [0, 5, 20_000] {
        let mut client = TcpStream::connect(server).await.unwrap();
        let lines = format!("{}\nsecond\n", "x".repeat(length));
        client.write_all(lines.as_bytes()).await.unwrap();
        let mut echoed = vec![0; lines.len()];
        client.read_exact(&mut echoed).await.unwrap();
        assert!(echoed == lines.as_bytes());
        clients.push(client);
    }
    assert_eq!(pool.stats().in_use, 0);

    clients[0].write_all(&vec![b'x'; tcp_echo::MAX_LINE + 1]).await.unwrap();
    assert_eq!(clients[0].read(&mut [0]).await.unwrap(), 0);
}

#[cfg(feature = "tokio")]
#[tokio::test]
async fn the_proxy_forwards_both_ways_and_passes_on_each_close() {
    let upstream = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let line = upstream.local_addr().unwrap().port().to_string();
    let (listener, target) = tcp_proxy::bind(&arguments(&line)).await.unwrap();
    let proxy = listener.local_addr().unwrap();
    assert!(proxy.ip().is_loopback() && target == upstream.local_addr().unwrap());
    let pool = bpool::BufferPool::new(8);
    tokio::spawn(tcp_proxy::serve(listener, target, pool.clone()));

    let mut client = TcpStream::connect(proxy).await.unwrap();
    let mut server = upstream.accept().await.unwrap().0;
    let (upload, mut received) = (pattern(3_000_000), Vec::new());
    let send = async { client.write_all(&upload).await.and(client.shutdown().await) };
    tokio::try_join!(send, server.read_to_end(&mut received)).unwrap();
    assert!(received == upload);
    assert_eq!(pool.stats().in_use, 0);

    // The client has finished sending, and still gets its answer.
    server.write_all(b"done").await.unwrap();
    drop(server);
    let mut answer = String::new();
    client.read_to_string(&mut answer).await.unwrap();
    assert_eq!(answer, "done");
}

#[tokio::test]
async fn the_relay_puts_a_header_on_each_datagram_that_fits() {
    let sender = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let target = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let line = target.local_addr().unwrap().to_string();
    let (socket, destination) = udp_relay::bind(&arguments(&line)).await.unwrap();
    let relay = socket.local_addr().unwrap();
    assert!(relay.ip().is_loopback());
    tokio::spawn(udp_relay::relay(socket, destination));

    let port = sender.local_addr().unwrap().port().to_be_bytes();
    let mut received = [0; 2000];
    for len in [udp_relay::MAX_PAYLOAD, 0, 5, 100] {
        sender.send_to(&pattern(udp_relay::MAX_PAYLOAD + 1), relay).await.unwrap();
        sender.send_to(&pattern(len), relay).await.unwrap();
        let count = target.recv(&mut received).await.unwrap();
        let header = [&[127, 0, 0, 1][..], &port, &(len as u16).to_be_bytes()].concat();
        assert_eq!(received[..count], [header, pattern(len)].concat());
    }
}

#[cfg(feature = "udp")]
#[tokio::test]
async fn the_udp_service_answers_each_sender() {
    let socket = udp_service::bind(&[]).await.unwrap();
    let service = socket.local_addr().unwrap();
    assert!(service.ip().is_loopback());
    tokio::spawn(udp_service::serve(socket));

    for len in [1, 100, 9000] {
        let (client, mut answer) = (UdpSocket::bind("127.0.0.1:0").await.unwrap(), [0; 100]);
        client.send_to(&vec![b'\n'; len], service).await.unwrap();
        let count = client.recv(&mut answer).await.unwrap();
        assert_eq!(answer[..count], *format!("{len} lines, {len} bytes\n").as_bytes());
    }
    let taken = service.port().to_string();
    for (line, complaint) in [("x", "not a port"), ("0 0", "too many"), (&taken, "cannot listen")] {
        assert!(udp_service::bind(&arguments(line)).await.unwrap_err().contains(complaint));
    }
}

#[tokio::test]
async fn bad_arguments_are_refused_by_name() {
    let taken = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    #[cfg(feature = "codec")]
    for (line, complaint) in [
        ("65536", "\"65536\" is not a port"),
        ("--fast", "\"--fast\" is not a port"),
        ("0 0", "too many"),
        (&port, "cannot listen"),
    ] {
        assert!(tcp_echo::bind(&arguments(line)).await.unwrap_err().contains(complaint));
    }
    #[cfg(feature = "tokio")]
    for (line, complaint) in [
        ("", "no target"),
        ("0", "cannot be 0"),
        ("localhost", "\"localhost\" is not a port"),
        (&format!("{port} {port} {port}"), "too many"),
        (&format!("{port} {port}"), "cannot listen"),
    ] {
        assert!(tcp_proxy::bind(&arguments(line)).await.unwrap_err().contains(complaint));
    }
    // `bind` only checks the target. Nothing is sent to any of these.
    for (line, complaint) in [
        ("", "no target"),
        ("nowhere", "not an IPv4 address"),
        (&format!("0.0.0.0:{port}"), "loopback"),
        ("127.0.0.1:0", "loopback"),
        (&format!("127.0.0.1:{port} x"), "not a port number"),
    ] {
        assert!(udp_relay::bind(&arguments(line)).await.unwrap_err().contains(complaint));
    }
}
