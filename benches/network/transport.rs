//! What the benchmarks of framed transports share.

use std::io;
use std::net::Ipv4Addr;

use bpool::BufferPool;
use bytes::{Bytes, BytesMut};
use futures_util::{Sink, SinkExt, Stream, StreamExt};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::codec::LengthDelimitedCodec;

pub trait Io: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Io for T {}

pub trait Frames:
    Stream<Item = io::Result<BytesMut>> + Sink<Bytes, Error = io::Error> + Unpin
{
}

impl<T> Frames for T where
    T: Stream<Item = io::Result<BytesMut>> + Sink<Bytes, Error = io::Error> + Unpin
{
}

pub fn plain<T: Io>(io: T) -> tokio_util::codec::Framed<T, LengthDelimitedCodec> {
    tokio_util::codec::Framed::new(io, LengthDelimitedCodec::new())
}

pub fn pooled<T: Io>(io: T, pool: &BufferPool) -> bpool::codec::Framed<T, LengthDelimitedCodec> {
    bpool::codec::Framed::new(io, LengthDelimitedCodec::new(), pool)
}

/// Static, so that cloning it costs nothing.
pub fn payload(size: usize) -> Bytes {
    Bytes::from_static(vec![7; size].leak())
}

pub async fn listen() -> io::Result<TcpListener> {
    TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await
}

pub async fn connect(listener: &TcpListener) -> io::Result<[TcpStream; 2]> {
    let client: TcpStream = TcpStream::connect(listener.local_addr()?).await?;
    let server: TcpStream = listener.accept().await?.0;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    Ok([client, server])
}

pub async fn receive(from: &mut impl Frames) -> io::Result<BytesMut> {
    from.next().await.ok_or(io::ErrorKind::UnexpectedEof)?
}

/// Sends each payload, and waits for it to be sent back.
pub async fn echo([client, server]: &mut [impl Frames; 2], payloads: &[Bytes]) -> io::Result<()> {
    let ask = async {
        for payload in payloads {
            client.send(payload.clone()).await?;
            assert_eq!(receive(client).await?.len(), payload.len());
        }
        Ok(())
    };
    let answer = async {
        for _ in payloads {
            let request: BytesMut = receive(server).await?;
            server.send(request.freeze()).await?;
        }
        Ok(())
    };
    tokio::try_join!(ask, answer).map(|_| ())
}
