//! Each of bpool's streams as a response of hyper's, to a client over loopback.

use std::convert::Infallible;
use std::io::{self, Write};
use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::thread;
use std::time::Duration;

use axum::body::{Body, BodyDataStream};
use bpool::BufferPool;
use bpool::io::ReaderStream;
use futures_util::{StreamExt, stream};
use hyper::service::service_fn;
use hyper::{Request, Response, client, server};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpListener, TcpStream};

#[derive(Clone, Copy, Debug)]
enum Version {
    One,
    Two,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Stream,
    Reader,
    Async,
    Blocking,
    BlockingPanic,
}

const VERSIONS: [Version; 2] = [Version::One, Version::Two];
const KINDS: [Kind; 5] =
    [Kind::Stream, Kind::Reader, Kind::Async, Kind::Blocking, Kind::BlockingPanic];

/// Serves `body` on a new connection, and gives the body that the client gets with a 200.
async fn fetch(version: Version, body: Body) -> hyper::Result<BodyDataStream> {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let far = listener.accept().await.unwrap().0;
    [&near, &far].iter().for_each(|end| end.set_nodelay(true).unwrap());
    let (near, far, executor) = (TokioIo::new(near), TokioIo::new(far), TokioExecutor::new());

    let body = Mutex::new(Some(body));
    let service = service_fn(move |_| {
        let response = Response::new(body.lock().unwrap().take().unwrap());
        async { Ok::<_, Infallible>(response) }
    });
    let request = Request::get("http://localhost/").body(Body::empty()).unwrap();
    let response = match version {
        Version::One => {
            tokio::spawn(server::conn::http1::Builder::new().serve_connection(far, service));
            let (mut sender, connection) = client::conn::http1::handshake(near).await?;
            tokio::spawn(connection);
            sender.send_request(request).await?
        }
        Version::Two => {
            let server = server::conn::http2::Builder::new(executor.clone());
            tokio::spawn(server.serve_connection(far, service));
            let (mut sender, connection) = client::conn::http2::handshake(executor, near).await?;
            tokio::spawn(connection);
            sender.send_request(request).await?
        }
    };
    assert_eq!(response.status(), 200);
    Ok(Body::new(response.into_body()).into_data_stream())
}

/// All that arrives, and whether the body was broken off.
async fn drain(mut body: BodyDataStream) -> (Vec<u8>, bool) {
    let mut received = Vec::new();
    while let Some(chunk) = body.next().await {
        let Ok(chunk) = chunk else { return (received, true) };
        received.extend_from_slice(&chunk);
    }
    (received, false)
}

fn row(number: usize) -> String {
    format!("{number:>99}\n")
}

fn failure() -> io::Error {
    io::Error::other("the database has gone")
}

struct FailingReader;

impl AsyncRead for FailingReader {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        _: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Poll::Ready(Err(failure()))
    }
}

/// A body of `count` rows that are all ready, and then an error.
fn failing_export(kind: Kind, pool: &BufferPool, count: usize) -> Body {
    let mut rows = (0..count).map(row);
    match kind {
        Kind::Stream => {
            let rows = stream::iter(rows.map(Ok).chain([Err(failure())]));
            Body::from_stream(pool.render_stream(rows, |out, row| out.write_all(row?.as_bytes())))
        }
        Kind::Reader => {
            let reader = io::Cursor::new(rows.collect::<String>()).chain(FailingReader);
            Body::from_stream(ReaderStream::new(reader, pool))
        }
        Kind::Async => Body::from_stream(pool.render_async(|mut out| async move {
            for row in rows {
                out.write_all(row.as_bytes()).await?;
            }
            Err(failure())
        })),
        Kind::Blocking | Kind::BlockingPanic => {
            Body::from_stream(pool.render_blocking(move |out| {
                rows.try_for_each(|row| out.write_all(row.as_bytes()))?;
                if let Kind::BlockingPanic = kind {
                    std::panic::resume_unwind(Box::new("a bug in the template"));
                }
                Err(failure())
            }))
        }
    }
}

/// The client shares the server's only thread, so it keeps up however loaded the machine is.
#[tokio::test]
async fn a_client_gets_the_status_the_rows_and_a_broken_body() {
    for (version, kind) in VERSIONS.into_iter().flat_map(|it| KINDS.map(|kind| (it, kind))) {
        // A piece holds 655 rows, and with no pool 40.
        for count in [1, 2, 40, 100, 655, 656, 5000, 20_000] {
            for pool in [BufferPool::new(64), BufferPool::new(0)] {
                let case = format!("{version:?}, {kind:?}, {count} rows, {pool:?}");
                let body = fetch(version, failing_export(kind, &pool, count)).await.expect(&case);
                let (received, is_broken) = drain(body).await;
                let expected: String = (0..count).map(row).collect();
                assert_eq!((received.len(), is_broken), (expected.len(), true), "{case}");
                assert!(received == expected.as_bytes(), "{case}");
            }
        }
    }
}

/// With several workers a paused thread can cost a response, so this asks only for nearly all.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn so_does_a_client_of_a_server_with_several_workers() {
    let (pool, mut whole) = (BufferPool::new(64), 0);
    for (version, kind) in VERSIONS.into_iter().flat_map(|it| KINDS.map(|kind| (it, kind))) {
        for count in [1, 1, 100, 100, 1000] {
            let Ok(body) = fetch(version, failing_export(kind, &pool, count)).await else {
                continue;
            };
            let (received, is_broken) = drain(body).await;
            assert!(is_broken, "{version:?}, {kind:?}, {count} rows");
            whole += usize::from(received.len() == count * row(0).len());
        }
    }
    assert!(whole >= 45, "{whole} of 50");
}

/// Each event takes 5 ms. The count of those made is what is judged, so a slow machine only helps.
#[tokio::test]
async fn slow_events_arrive_while_the_next_are_computed() {
    for version in VERSIONS {
        for (is_async, quick, len) in
            [(false, 0, 20), (false, 0, 3000), (false, 999, 20), (false, 4999, 20), (true, 0, 20)]
        {
            let made = Arc::new(AtomicUsize::new(0));
            let counter = made.clone();
            let events = (0..quick + 1000).map(move |number| {
                if number >= quick {
                    thread::sleep(Duration::from_millis(5));
                    counter.fetch_add(1, Relaxed);
                }
                vec![b'x'; len]
            });
            let pool = BufferPool::new(64);
            let body = if is_async {
                Body::from_stream(pool.render_async(|mut out| async move {
                    for event in events {
                        out.write_all(&event).await?;
                        out.flush().await?;
                    }
                    Ok(())
                }))
            } else {
                let events = stream::iter(events);
                Body::from_stream(pool.render_stream(events, |out, event| out.write_all(&event)))
            };

            let client = tokio::spawn(async move {
                let (mut body, mut bytes) = (fetch(version, body).await.unwrap(), 0);
                while bytes < (quick + 15) * len {
                    bytes += body.next().await.unwrap().unwrap().len();
                    let behind = made.load(Relaxed) - (bytes / len).saturating_sub(quick);
                    assert!(
                        behind <= 12,
                        "{behind} unsent: {version:?}, {is_async}, {quick}, {len}"
                    );
                }
            });
            client.await.unwrap();
        }
    }
}

#[tokio::test]
async fn a_client_that_leaves_frees_the_blocking_thread() {
    for version in VERSIONS {
        let (report, outcome) = tokio::sync::oneshot::channel();
        let endless = BufferPool::new(64).render_blocking(|out| {
            let error = io::copy(&mut io::repeat(1), out).unwrap_err();
            report.send(error.kind()).map_err(|_| error)
        });
        let mut body = fetch(version, Body::from_stream(endless)).await.unwrap();
        body.next().await.unwrap().unwrap();
        drop(body);
        assert_eq!(outcome.await, Ok(io::ErrorKind::BrokenPipe));
    }
}
