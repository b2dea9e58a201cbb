//! A bulk transfer through a relay, with a loopback connection on each side of it.

use std::io;

use bpool_peers::{Case, Contender, Step};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::transport::{self, Io, MAX_IDLE, block_on};
use crate::{BPOOL, NO_POOL, RELEASED};

const MEBIBYTES: usize = 32;
/// What the two peers read and write at a time.
const CHUNK: usize = 256 * 1024;

pub fn case() -> Case {
    let contenders: Vec<Contender> = vec![
        Contender::new(NO_POOL, || {
            step(async |mut a, mut b| tokio::io::copy_bidirectional(&mut a, &mut b).await)
        }),
        Contender::new(BPOOL, || {
            let pool = bpool::BufferPool::new(MAX_IDLE);
            step(async |mut a, mut b| bpool::io::copy_bidirectional(&mut a, &mut b, pool).await)
        }),
        Contender::new(RELEASED, || {
            use bpool_released::{BufferPool, io};
            let pool = BufferPool::new(MAX_IDLE);
            step(async |mut a, mut b| io::copy_bidirectional(&mut a, &mut b, pool).await)
        }),
    ];
    Case { name: "connections: relay of a MiB".into(), operations: MEBIBYTES, contenders }
}

/// The relay ends when both peers have left.
fn step<F>(relay: impl FnOnce(TcpStream, TcpStream) -> F) -> Step
where
    F: Future<Output = io::Result<(u64, u64)>> + Send + 'static,
{
    let listener: TcpListener = block_on(transport::listen());
    let [mut client, near] = block_on(TcpStream::pair(&listener));
    let [far, mut server] = block_on(TcpStream::pair(&listener));
    transport::RUNTIME.spawn(relay(near, far));
    let (sent, mut received): (Vec<u8>, Vec<u8>) = (vec![7; CHUNK], vec![0; CHUNK]);
    Box::new(move || {
        let chunks: usize = (MEBIBYTES << 20) / CHUNK;
        let send = async {
            for _ in 0..chunks {
                client.write_all(&sent).await?;
            }
            Ok(())
        };
        let receive = async {
            for _ in 0..chunks {
                server.read_exact(&mut received).await?;
            }
            Ok(())
        };
        block_on(async { tokio::try_join!(send, receive).map(drop) });
    })
}
