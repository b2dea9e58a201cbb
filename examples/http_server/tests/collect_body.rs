//! `collect_body` on hyper's own bodies, over loopback, from peers that finish and peers that stop.

use std::convert::Infallible;
use std::error::Error;
use std::future::pending;
use std::time::Duration;

use bpool::FillError;
use bytes::Bytes;
use h2::{Reason, SendStream};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper::{HeaderMap, Request, Response, client, server};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;

type Outcome = Result<(Bytes, Option<HeaderMap>), FillError>;

/// Which message hyper receives: a request as a server, or a response as a client.
#[derive(Clone, Copy, Debug)]
enum Message {
    Request,
    Response,
}

#[derive(Clone, Copy, Debug)]
enum Version {
    One,
    Two,
}

/// hyper's end of a new connection, and the peer's.
async fn connect() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let far = listener.accept().await.unwrap().0;
    [&near, &far].iter().for_each(|end| end.set_nodelay(true).unwrap());
    (near, far)
}

fn request<B>(body: B) -> Request<B> {
    Request::post("http://localhost/").body(body).unwrap()
}

/// The body of the first message that arrives on `socket`.
async fn receive(socket: TcpStream, version: Version, message: Message) -> Incoming {
    let (io, executor) = (TokioIo::new(socket), TokioExecutor::new());
    let (sender, mut bodies) = mpsc::unbounded_channel();
    let service = service_fn(move |request: Request<Incoming>| {
        sender.send(request.into_body()).unwrap();
        pending::<Result<Response<String>, Infallible>>()
    });
    match (message, version) {
        (Message::Request, Version::One) => {
            tokio::spawn(server::conn::http1::Builder::new().serve_connection(io, service));
        }
        (Message::Request, Version::Two) => {
            tokio::spawn(server::conn::http2::Builder::new(executor).serve_connection(io, service));
        }
        (Message::Response, Version::One) => {
            let (mut client, connection) = client::conn::http1::handshake(io).await.unwrap();
            tokio::spawn(connection);
            return client.send_request(request(String::new())).await.unwrap().into_body();
        }
        (Message::Response, Version::Two) => {
            let (mut client, connection) =
                client::conn::http2::handshake(executor, io).await.unwrap();
            tokio::spawn(connection);
            return client.send_request(request(String::new())).await.unwrap().into_body();
        }
    }
    bodies.recv().await.unwrap()
}

/// Lets the other tasks pass on what has been written.
async fn settle() {
    tokio::time::sleep(Duration::from_millis(5)).await;
}

/// Collects `body`, and runs `stop` either before that starts or while it waits. A failure must
/// leave a start of the body in the buffer, and give hyper's error as its source.
async fn collect(body: Incoming, stops_first: bool, stop: impl Future<Output = ()>) -> Outcome {
    let mut buffer = bpool::default_pool().get();
    let collect = tokio::time::timeout(Duration::from_secs(20), buffer.collect_body(body, 100));
    let stop = async {
        settle().await;
        stop.await;
        settle().await;
    };
    let (outcome, ()) = if stops_first {
        stop.await;
        (collect.await, ())
    } else {
        tokio::join!(collect, stop)
    };
    outcome.expect("the body never ended").inspect_err(|error| {
        assert!(b"hello".starts_with(&buffer));
        assert!(error.source().is_some_and(|cause| cause.is::<hyper::Error>()), "{error:?}");
    })
}

fn every_way() -> impl Iterator<Item = (Message, bool)> {
    [Message::Request, Message::Response].into_iter().flat_map(|kind| [(kind, false), (kind, true)])
}

fn trailers() -> HeaderMap {
    HeaderMap::from_iter([("sum".parse().unwrap(), "1".parse().unwrap())])
}

/// The peer sends a first line and `rest`, and then closes its side.
async fn over_http1(message: Message, stops_first: bool, rest: &str) -> Outcome {
    let (near, mut peer) = connect().await;
    let send = async {
        let line = match message {
            Message::Request => "POST / HTTP/1.1",
            Message::Response => peer.read_u8().await.map(|_| "HTTP/1.1 200 OK").unwrap(),
        };
        peer.write_all(format!("{line}\r\n{rest}").as_bytes()).await.unwrap();
    };
    let (body, ()) = tokio::join!(receive(near, Version::One, message), send);
    collect(body, stops_first, async { peer.shutdown().await.unwrap() }).await
}

#[tokio::test]
async fn an_http1_body_is_whole_or_an_error() {
    let chunked = "transfer-encoding: chunked\r\n\r\n5\r\nhello\r\n0\r\nsum: 1\r\n\r\n";
    for (message, stops_first) in every_way() {
        for (whole, sent) in [("content-length: 5\r\n\r\nhello", None), (chunked, Some(trailers()))]
        {
            let outcome = over_http1(message, stops_first, whole).await;
            assert_eq!(outcome.unwrap(), ("hello".into(), sent));
            for end in (whole.find("\r\n\r\n").unwrap() + 4..whole.len()).rev().step_by(2) {
                let outcome = over_http1(message, stops_first, &whole[..end]).await;
                assert!(outcome.is_err(), "{message:?} {:?}: {outcome:?}", &whole[..end]);
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Stop {
    End,
    Trailers,
    Reset(Reason),
    Disconnect,
}

/// The peer declares `length`, sends "hello", and stops.
async fn over_http2((message, stops_first): (Message, bool), length: usize, stop: Stop) -> Outcome {
    let (near, far) = connect().await;
    let send = async {
        let (mut stream, connection): (SendStream<Bytes>, _) = match message {
            Message::Request => {
                let (mut client, connection) = h2::client::handshake(far).await.unwrap();
                let mut head = request(());
                head.headers_mut().insert("content-length", length.into());
                let (_, stream) = client.send_request(head, false).unwrap();
                (stream, tokio::spawn(async { drop((connection.await, client)) }))
            }
            Message::Response => {
                let mut connection = h2::server::handshake(far).await.unwrap();
                let (_, mut reply) = connection.accept().await.unwrap().unwrap();
                let head = Response::builder().header("content-length", length).body(()).unwrap();
                let stream = reply.send_response(head, false).unwrap();
                (stream, tokio::spawn(async move { drop(connection.accept().await) }))
            }
        };
        stream.send_data("hello".into(), false).unwrap();
        (stream, connection)
    };
    let (body, (mut stream, connection)) = tokio::join!(receive(near, Version::Two, message), send);
    let stop = async {
        match stop {
            Stop::End => stream.send_data(Bytes::new(), true).unwrap(),
            Stop::Trailers => stream.send_trailers(trailers()).unwrap(),
            Stop::Reset(reason) => stream.send_reset(reason),
            Stop::Disconnect => connection.abort(),
        }
    };
    collect(body, stops_first, stop).await
}

#[tokio::test]
async fn an_http2_body_is_whole_or_an_error() {
    let resets = [Reason::INTERNAL_ERROR, Reason::CANCEL, Reason::NO_ERROR].map(Stop::Reset);
    for way in every_way() {
        for (stop, sent) in [(Stop::End, None), (Stop::Trailers, Some(trailers()))] {
            assert_eq!(over_http2(way, 5, stop).await.unwrap(), ("hello".into(), sent));
        }
        for stop in resets.into_iter().chain([Stop::Disconnect, Stop::End, Stop::Trailers]) {
            let outcome = over_http2(way, 10, stop).await;
            assert!(outcome.is_err(), "{way:?} {stop:?}: {outcome:?}");
        }
    }
}
