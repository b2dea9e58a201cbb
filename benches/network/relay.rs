//! A bulk transfer through a relay, with a loopback connection on each side of it.

use std::io;

use bpool::BufferPool;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;

use crate::timing::{self, Contender, Outcome};
use crate::{chart, transport};

const MEBIBYTES: usize = 32;
/// What the two peers read and write at a time.
const CHUNK: usize = 256 * 1024;

pub fn run(runtime: &Runtime) -> io::Result<()> {
    let listener: TcpListener = runtime.block_on(transport::listen())?;
    let set_up = || {
        let pool = BufferPool::new(64);
        Ok([contender(runtime, &listener, None)?, contender(runtime, &listener, Some(pool))?])
    };
    let outcomes: [Outcome; 2] = timing::compare(MEBIBYTES, set_up)?;
    timing::print_heading("copy_bidirectional over loopback", "MiB");
    timing::print_rows("Bulk relay", &["tokio", "new(64)"], &outcomes);
    chart::speed(chart::STREAMS, "Bulk relay", outcomes[1].ratio)
}

/// Ours if there is a pool. It ends when both peers have left.
pub fn spawn(
    [mut a, mut b]: [TcpStream; 2],
    pool: Option<BufferPool>,
) -> JoinHandle<io::Result<(u64, u64)>> {
    match pool {
        Some(pool) => {
            tokio::spawn(async move { bpool::io::copy_bidirectional(&mut a, &mut b, pool).await })
        }
        None => tokio::spawn(async move { tokio::io::copy_bidirectional(&mut a, &mut b).await }),
    }
}

fn contender<'a>(
    runtime: &'a Runtime,
    listener: &TcpListener,
    pool: Option<BufferPool>,
) -> io::Result<Contender<'a>> {
    let [mut client, near] = runtime.block_on(transport::connect(listener))?;
    let [far, mut server] = runtime.block_on(transport::connect(listener))?;
    runtime.block_on(async { drop(spawn([near, far], pool)) });
    let (sent, mut received): (Vec<u8>, Vec<u8>) = (vec![7; CHUNK], vec![0; CHUNK]);
    Ok(Box::new(move || {
        let chunks: usize = (MEBIBYTES << 20) / CHUNK;
        let send = async {
            for _ in 0..chunks {
                client.write_all(&sent).await?;
            }
            io::Result::Ok(())
        };
        let receive = async {
            for _ in 0..chunks {
                server.read_exact(&mut received).await?;
            }
            Ok(())
        };
        runtime.block_on(async { tokio::try_join!(send, receive).map(drop) })
    }))
}
