//! The server, from its arguments to its traffic on a loopback port.

use std::net::SocketAddr;

use bpool::{Buffer, BufferPool};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::{MAX_UPLOAD, bind, serve};

fn arguments(line: &str) -> Vec<String> {
    line.split_whitespace().map(String::from).collect()
}

async fn get(server: SocketAddr, path: &str) -> (String, String) {
    exchange(server, &format!("GET {path}"), "\r\n").await
}

/// Sends a request that ends with `rest`, and gives the head and the body of the response.
async fn exchange(server: SocketAddr, line: &str, rest: &str) -> (String, String) {
    let mut socket = TcpStream::connect(server).await.unwrap();
    let request = format!("{line} HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n{rest}");
    socket.write_all(request.as_bytes()).await.unwrap();
    let mut response = String::new();
    socket.read_to_string(&mut response).await.unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    (head.into(), body.into())
}

#[tokio::test]
async fn the_http_server_escapes_text_and_fails_cleanly() {
    for (line, pooled) in [("", true), ("--no-pool 0", false)] {
        let (listener, pool) = bind(&arguments(line)).await.unwrap();
        let server = listener.local_addr().unwrap();
        assert!(server.ip().is_loopback());
        assert_eq!(pool.is_some(), pooled);
        tokio::spawn(serve(listener, pool.clone()));

        let (head, body) = get(server, "/?name=%3Cb%3E%26").await;
        assert!(head.starts_with("HTTP/1.1 200") && head.contains("text/html"), "{head}");
        assert!(body.contains("Hello, &lt;b&gt;&amp;!") && !body.contains("<b>"), "{body}");

        let (head, body) = get(server, "/broken").await;
        assert!(head.starts_with("HTTP/1.1 500"), "{head}");
        assert_eq!(body, "internal server error\n");

        let (head, body) = get(server, "/items").await;
        assert!(head.contains("application/json"), "{head}");
        let items: Vec<serde_json::Value> = serde_json::from_str(&body).unwrap();
        assert_eq!((items.len(), items[255]["name"].as_str()), (256, Some("Item 255")));

        let (head, _) = get(server, &format!("/?name={}", "x".repeat(257))).await;
        assert!(head.starts_with("HTTP/1.1 400"), "{head}");
        if let Some(pool) = pool {
            assert_eq!((pool.stats().misses, pool.stats().hits), (1, 2));
        }
    }
}

#[tokio::test]
async fn an_upload_is_counted_up_to_the_limit_and_refused_beyond() {
    let (listener, pool) = bind(&[]).await.unwrap();
    let server = listener.local_addr().unwrap();
    tokio::spawn(serve(listener, pool));

    let declared =
        |length: usize, sent| format!("content-length: {length}\r\n\r\n{}", "\n".repeat(sent));
    let chunked = |chunks: &str| format!("transfer-encoding: chunked\r\n\r\n{chunks}");
    let over = MAX_UPLOAD + 1;
    for (rest, status, answer) in [
        (declared(0, 0), 200, "0 lines, 0 bytes"),
        (declared(5, 5), 200, "5 lines, 5 bytes"),
        (declared(MAX_UPLOAD, MAX_UPLOAD), 200, "262144 lines, 262144 bytes"),
        (chunked("2\r\na\n\r\n1\r\nb\r\n0\r\nsum: 1\r\n\r\n"), 200, "1 lines, 3 bytes"),
        (declared(over, over), 413, "input is longer than 262144 bytes"),
        (declared(1 << 30, over), 413, "input is longer than 262144 bytes"),
        (
            chunked(&format!("{over:x}\r\n{}", "x".repeat(over))),
            413,
            "input is longer than 262144 bytes",
        ),
        (chunked("1\r\na\r\nnot a size\r\n"), 400, "the body is broken"),
    ] {
        let (head, body) = exchange(server, "POST /upload", &rest).await;
        assert!(head.starts_with(&format!("HTTP/1.1 {status}")), "{head}");
        assert_eq!(body.trim_end(), answer);
    }
}

#[tokio::test]
async fn bad_arguments_are_refused_by_name() {
    let taken = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    for (line, complaint) in [
        ("65536", "\"65536\" is not a port"),
        ("--fast", "\"--fast\" is not a port"),
        ("0 0", "too many"),
        (&port, "cannot listen"),
    ] {
        assert!(bind(&arguments(line)).await.unwrap_err().contains(complaint));
    }
}

#[tokio::test]
async fn a_frozen_buffer_is_an_http_body_for_every_attempt() {
    let pool = BufferPool::new(4);
    let mut buffer = pool.get();
    buffer.fill_from(&b"upload"[..], 1024).unwrap();
    let body = Buffer::freeze(buffer);
    for _attempt in 0..3 {
        let sent = axum::body::to_bytes(axum::body::Body::from(body.clone()), 1024).await.unwrap();
        assert_eq!((&sent[..], sent.as_ptr()), (&b"upload"[..], body.as_ptr()));
    }
    assert!(pool.try_get().is_none());
    drop(body);
    assert!(pool.try_get().is_some());
}
