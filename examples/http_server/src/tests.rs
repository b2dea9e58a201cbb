//! The server, from its arguments to its traffic on a loopback port.

use std::net::SocketAddr;

use bpool::{Buffer, BufferPool};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::{bind, serve};

fn arguments(line: &str) -> Vec<String> {
    line.split_whitespace().map(String::from).collect()
}

/// The head and the body of the response.
async fn get(server: SocketAddr, path: &str) -> (String, String) {
    let mut socket = TcpStream::connect(server).await.unwrap();
    let request = format!("GET {path} HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n");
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
