//! The server, from its arguments to its traffic on a loopback port.

use std::net::SocketAddr;

use bpool::{Buffer, BufferPool};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::item::Item;
use crate::pooled::{MAX_GZIP_EXPORTS, MAX_UPLOAD};
use crate::{bind, serve};

fn arguments(line: &str) -> Vec<String> {
    line.split_whitespace().map(String::from).collect()
}

/// Sends a request that ends with `rest`, and gives the head and the body of the response.
async fn exchange(server: SocketAddr, line: &str, rest: &str) -> (String, String) {
    let mut socket = TcpStream::connect(server).await.unwrap();
    let request = format!("{line}\r\nhost: localhost\r\nconnection: close\r\n{rest}");
    socket.write_all(request.as_bytes()).await.unwrap();
    let mut response = String::new();
    socket.read_to_string(&mut response).await.unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    (head.into(), body.into())
}

/// A server with each set of handlers, which offers this file as its download.
async fn servers() -> [SocketAddr; 2] {
    [start("0 src/tests.rs").await, start("--no-pool 0 src/tests.rs").await]
}

async fn start(line: &str) -> SocketAddr {
    let (listener, routes) = bind(&arguments(line)).await.unwrap();
    let server = listener.local_addr().unwrap();
    assert!(server.ip().is_loopback());
    tokio::spawn(serve(listener, routes));
    server
}

/// The body of the answer, once both servers have given the same with this status.
async fn answer(servers: [SocketAddr; 2], line: &str, rest: &str, status: u16) -> String {
    let mut answers = Vec::new();
    for server in servers {
        let (head, body) = exchange(server, line, rest).await;
        assert!(head.starts_with(&format!("HTTP/1.0 {status}")), "{line}: {head}");
        let head: Vec<_> = head.lines().filter(|line| !line.starts_with("date")).collect();
        answers.push((head.join("\n"), body));
    }
    assert_eq!(answers[0].0, answers[1].0);
    assert!(answers[0].1 == answers[1].1, "{line}");
    answers.remove(0).1
}

async fn get(servers: [SocketAddr; 2], path: &str, status: u16) -> String {
    // In HTTP/1.0 a streamed body has no framing, so its pieces do not show.
    answer(servers, &format!("GET {path} HTTP/1.0"), "\r\n", status).await
}

#[tokio::test]
async fn a_page_escapes_text_and_fails_cleanly() {
    let servers = servers().await;
    let page = get(servers, "/?name=%3Cb%3E%26", 200).await;
    assert!(page.contains("Hello, &lt;b&gt;&amp;!") && !page.contains("<b>"), "{page}");
    assert_eq!(get(servers, "/broken", 500).await, "internal server error\n");
    get(servers, &format!("/?name={}", "x".repeat(257)), 400).await;
}

#[tokio::test]
async fn json_goes_both_ways() {
    let servers = servers().await;
    assert_eq!(get(servers, "/items?count=0", 200).await, "[]");
    get(servers, "/items?count=2501", 400).await;
    let items = get(servers, "/items?count=2500", 200).await;

    let post = async |kind: &str, body: &str, status| {
        let rest = format!("content-type: {kind}\r\ncontent-length: {}\r\n\r\n{body}", body.len());
        answer(servers, "POST /sort HTTP/1.0", &rest, status).await
    };
    let sorted: Vec<Item> =
        serde_json::from_str(&post("application/json", &items, 200).await).unwrap();
    assert!(sorted.len() == 2500 && sorted.is_sorted_by_key(|item| item.price_cents));
    post("text/plain", "[]", 415).await;
    post("application/json", "[", 400).await;
    post("application/json", "[1]", 422).await;
    post("application/json", &" ".repeat((2 << 20) + 1), 413).await;
}

#[tokio::test]
async fn an_export_and_a_download_arrive_whole() {
    let servers = servers().await;
    for count in [0, 3000] {
        let export = get(servers, &format!("/export?count={count}"), 200).await;
        let ids = export.lines().map(|line| serde_json::from_str::<Item>(line).unwrap().id);
        assert!(ids.eq(0..count));
    }
    get(servers, "/export?count=-1", 400).await;
    assert!(get(servers, "/download", 200).await == include_str!("tests.rs"));
}

#[tokio::test]
async fn a_gzip_export_unpacks_to_the_rows_and_only_so_many_run_at_once() {
    let server = start("").await;
    let ask = async |count: u32| {
        let mut socket = TcpStream::connect(server).await.unwrap();
        let request = format!("GET /export.gz?count={count} HTTP/1.0\r\n\r\n");
        socket.write_all(request.as_bytes()).await.unwrap();
        let mut head = Vec::new();
        while !head.ends_with(b"\r\n\r\n") {
            head.push(socket.read_u8().await.unwrap());
        }
        (String::from_utf8(head).unwrap(), socket)
    };
    let ((head, mut socket), mut file) = (ask(3000).await, Vec::new());
    assert!(head.contains("application/gzip"), "{head}");
    socket.read_to_end(&mut file).await.unwrap();
    let export = std::io::read_to_string(flate2::read::GzDecoder::new(&file[..])).unwrap();
    assert!(export.lines().map(|line| serde_json::from_str::<Item>(line).unwrap().id).eq(0..3000));

    let mut stalled = Vec::new();
    for _ in 0..MAX_GZIP_EXPORTS {
        stalled.push(ask(u32::MAX).await);
    }
    assert!(stalled.iter().all(|(head, _)| head.starts_with("HTTP/1.0 200")));
    assert!(ask(1).await.0.starts_with("HTTP/1.0 503"));
}

#[tokio::test]
async fn an_upload_is_counted_up_to_the_limit_and_refused_beyond() {
    let server = start("").await;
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
        let (head, body) = exchange(server, "POST /upload HTTP/1.1", &rest).await;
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
        ("0 src", "\"src\" is not a file"),
        ("0 0 0", "too many"),
        (&port, "cannot listen"),
    ] {
        assert!(bind(&arguments(line)).await.unwrap_err().to_string().contains(complaint));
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
