//! A loopback server that answers each line with its own name, and can be killed.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{oneshot, watch};
use tokio::task::{JoinHandle, JoinSet};

pub struct Server {
    pub address: SocketAddr,
    open: watch::Receiver<usize>,
    kill: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl Server {
    pub async fn start(name: &'static str, address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address).await?;
        let address: SocketAddr = listener.local_addr()?;
        let (kill, mut killed) = oneshot::channel::<()>();
        let count = Arc::new(watch::Sender::new(0));
        let open: watch::Receiver<usize> = count.subscribe();
        let task: JoinHandle<()> = tokio::spawn(async move {
            let mut clients: JoinSet<()> = JoinSet::new();
            loop {
                let stream: TcpStream = tokio::select! {
                    Ok((stream, _)) = listener.accept() => stream,
                    _ = &mut killed => break,
                };
                let count = Arc::clone(&count);
                count.send_modify(|open| *open += 1);
                clients.spawn(async move {
                    _ = answer(name, stream).await;
                    count.send_modify(|open| *open -= 1);
                });
            }
            clients.shutdown().await;
        });
        Ok(Self { address, open, kill, task })
    }

    /// Returns once the listener and every connection are closed.
    pub async fn kill(self) -> io::Result<()> {
        drop(self.kill);
        Ok(self.task.await?)
    }

    /// Returns once the clients have closed every connection.
    pub async fn deserted(&mut self) -> io::Result<()> {
        self.open.wait_for(|&open| open == 0).await.map(drop).map_err(io::Error::other)
    }
}

async fn answer(name: &str, stream: TcpStream) -> io::Result<()> {
    let mut stream = BufReader::new(stream);
    let mut line = String::new();
    while stream.read_line(&mut line).await? > 0 {
        stream.write_all(format!("{name}\n").as_bytes()).await?;
        line.clear();
    }
    Ok(())
}
