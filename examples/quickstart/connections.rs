//! An echo server on loopback, whose clients send one message each and then stay connected.
//!
//! With the feature `codec`, `bpool::codec::Framed` does what `with_a_pool` does, for any codec.

use std::io;
use std::net::Ipv4Addr;

use bpool::{Buffer, BufferPool};
use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Builder;

use crate::counting;

const CONNECTIONS: usize = 1000;
/// Enough to go on with, where a process may not open two files for each of the above.
const FEWEST_CONNECTIONS: usize = 100;
/// What tokio's `BufReader` and tokio-util's `Framed` read at a time.
const READ_SIZE: usize = 8 * 1024;
const MESSAGE: [u8; 200] = [b'x'; 200];

/// Keeps a buffer for as long as the connection lasts.
async fn without_a_pool(mut socket: TcpStream) -> io::Result<()> {
    let mut buffer = BytesMut::with_capacity(READ_SIZE);
    while socket.read_buf(&mut buffer).await? > 0 {
        socket.write_all(&buffer).await?;
        buffer.clear();
    }
    Ok(())
}

/// Takes a buffer only when there is something to read.
async fn with_a_pool(mut socket: TcpStream, pool: BufferPool) -> io::Result<()> {
    loop {
        socket.readable().await?;
        let mut buffer: Buffer = pool.get();
        buffer.reserve(READ_SIZE);
        match socket.try_read_buf(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(_) => socket.write_all(&buffer).await?,
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Err(error) => return Err(error),
        }
    }
}

/// The number of connections, and the server's heap without the pool and with it.
pub fn compare(pool: BufferPool) -> io::Result<(usize, [usize; 2])> {
    let (count, plain) = measure(CONNECTIONS, without_a_pool)?;
    let (_, pooled) = measure(count, |socket| with_a_pool(socket, pool.clone()))?;
    Ok((count, [plain, pooled]))
}

/// How many connections it could open, up to `most`, and what their tasks and buffers take.
fn measure<F>(most: usize, serve: impl Fn(TcpStream) -> F) -> io::Result<(usize, usize)>
where
    F: Future<Output = io::Result<()>> + Send + 'static,
{
    Builder::new_current_thread().enable_io().build()?.block_on(async {
        let mut pairs: Vec<(TcpStream, TcpStream)> = connect(most).await?;
        let mut clients: Vec<TcpStream> = Vec::with_capacity(pairs.len());

        let before: usize = counting::heap();
        for (mut client, server) in pairs.drain(..) {
            tokio::spawn(serve(server));
            let mut echo = [0; MESSAGE.len()];
            client.write_all(&MESSAGE).await?;
            client.read_exact(&mut echo).await?;
            assert_eq!(echo, MESSAGE);
            clients.push(client);
        }
        Ok((clients.len(), counting::heap().wrapping_sub(before)))
    })
}

async fn connect(most: usize) -> io::Result<Vec<(TcpStream, TcpStream)>> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let pair = async || {
        let client = TcpStream::connect(listener.local_addr()?).await?;
        Ok((client, listener.accept().await?.0))
    };
    let mut pairs: Vec<(TcpStream, TcpStream)> = Vec::new();
    while pairs.len() < most {
        match pair().await {
            Ok(pair) => pairs.push(pair),
            Err(_) if pairs.len() >= FEWEST_CONNECTIONS => break,
            Err(error) => return Err(error),
        }
    }
    Ok(pairs)
}
