//! What the benchmarks of connections share.

use std::io;
use std::net::Ipv4Addr;
use std::sync::LazyLock;

use bytes::{Bytes, BytesMut};
use futures_util::{Sink, SinkExt, Stream, StreamExt};
use tokio::io::{AsyncRead, AsyncWrite, DuplexStream};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};

/// Of the pool that connections share.
pub const MAX_IDLE: usize = 64;

/// Both ends of every connection run on one thread, so the scheduler adds no noise.
pub static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_io().build().expect("a runtime"));

pub fn block_on<T>(work: impl Future<Output = io::Result<T>>) -> T {
    RUNTIME.block_on(work).expect("a loopback connection failed")
}

pub async fn listen() -> io::Result<TcpListener> {
    TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await
}

pub trait Io: AsyncRead + AsyncWrite + Unpin + Sized + 'static {
    /// The two ends of a new connection.
    async fn pair(listener: &TcpListener) -> io::Result<[Self; 2]>;
}

impl Io for TcpStream {
    async fn pair(listener: &TcpListener) -> io::Result<[Self; 2]> {
        let client = Self::connect(listener.local_addr()?).await?;
        let server: Self = listener.accept().await?.0;
        client.set_nodelay(true)?;
        server.set_nodelay(true)?;
        Ok([client, server])
    }
}

/// With no system calls to hide it, this shows the cost of taking and returning buffers.
impl Io for DuplexStream {
    async fn pair(_: &TcpListener) -> io::Result<[Self; 2]> {
        Ok(tokio::io::duplex(64 * 1024).into())
    }
}

pub trait Frames:
    Stream<Item = io::Result<BytesMut>> + Sink<Bytes, Error = io::Error> + Unpin
{
}

impl<T> Frames for T where
    T: Stream<Item = io::Result<BytesMut>> + Sink<Bytes, Error = io::Error> + Unpin
{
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
