//! One shared connection for each host, with a limited number of channels on it, as in SSH or AMQP.
//!
//! A request is two bytes, a channel number and a value, and so is its reply. The channel numbers
//! are a limited pool, so each belongs to one caller at a time.
//!
//! `cargo run --example channels --features limit,keyed`

use std::error::Error;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use bpool::keyed::Lease;
use bpool::limit::Acquired;
use bpool::{Keyed, Limited, Pool, Pooled};
use futures_util::future::try_join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Mutex as AsyncMutex, oneshot};
use tokio::task::JoinHandle;

const CHANNELS: usize = 4;
const CALLS: u8 = 40;

type Outcome<T> = Result<T, Box<dyn Error>>;
type Channel = Acquired<Pooled<u8>>;

/// A channel stays here until its reply comes, so no later call can be given that reply.
type Awaited = Mutex<[Option<(oneshot::Sender<u8>, Channel)>; CHANNELS]>;

struct Connection {
    channels: Limited<Pool<u8>>,
    writer: AsyncMutex<OwnedWriteHalf>,
    awaited: Arc<Awaited>,
}

impl Connection {
    async fn open(host: SocketAddr) -> io::Result<Self> {
        let stream = TcpStream::connect(host).await?;
        stream.set_nodelay(true)?;
        let (reader, writer): (OwnedReadHalf, OwnedWriteHalf) = stream.into_split();

        // Full and limited, the pool is a fixed set and never needs another number.
        let numbers: Pool<u8> = Pool::new(CHANNELS, || unreachable!("a fixed set"));
        (0..CHANNELS as u8).for_each(|number| numbers.put(number));
        let channels = Limited::new(numbers, CHANNELS);
        let awaited: Arc<Awaited> = Arc::default();
        tokio::spawn(deliver_replies(reader, Arc::clone(&awaited), channels.clone()));
        Ok(Self { channels, writer: AsyncMutex::new(writer), awaited })
    }

    async fn call(&self, value: u8) -> Outcome<u8> {
        let channel: Channel = self.channels.acquire().await?;
        let number: u8 = **channel;
        let (reply, replied) = oneshot::channel::<u8>();
        self.awaited.lock().unwrap()[usize::from(number)] = Some((reply, channel));
        if self.channels.is_closed() {
            return Err("the connection is gone".into());
        }
        self.writer.lock().await.write_all(&[number, value]).await?;
        Ok(replied.await?)
    }
}

async fn deliver_replies(
    mut reader: OwnedReadHalf,
    awaited: Arc<Awaited>,
    channels: Limited<Pool<u8>>,
) {
    while let Ok([number, value]) = reader.read_u16().await.map(u16::to_be_bytes) {
        if let Some((reply, _channel)) =
            awaited.lock().unwrap().get_mut(usize::from(number)).and_then(Option::take)
        {
            _ = reply.send(value);
        }
    }
    // The connection is gone, so fail those who wait for a channel or for a reply.
    channels.close();
    awaited.lock().unwrap().fill_with(|| None);
}

/// Serves a single connection. It waits for a request on every channel, and doubles each value.
async fn serve(listener: TcpListener) -> io::Result<usize> {
    let mut stream: TcpStream = listener.accept().await?.0;
    let mut requests = [0; 2 * CHANNELS];
    let mut served = 0;
    while stream.read_exact(&mut requests).await.is_ok() {
        let mut numbers: Vec<u8> = requests.iter().step_by(2).copied().collect();
        numbers.sort_unstable();
        assert!(numbers.into_iter().eq(0..CHANNELS as u8), "a channel was used twice at once");
        let replies: Vec<u8> =
            requests.chunks(2).rev().flat_map(|request| [request[0], 2 * request[1]]).collect();
        stream.write_all(&replies).await?;
        served += CHANNELS;
    }
    Ok(served)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome<()> {
    let mut hosts: Vec<SocketAddr> = Vec::new();
    let mut servers: Vec<JoinHandle<io::Result<usize>>> = Vec::new();
    for _ in 0..2 {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        hosts.push(listener.local_addr()?);
        servers.push(tokio::spawn(serve(listener)));
    }

    let connections: Keyed<SocketAddr, Connection> = Keyed::new(16);
    let call = async |host: SocketAddr, value: u8| -> Outcome<()> {
        let connection: Lease<Connection> =
            connections.get_or_create(&host, || Connection::open(host)).await?;
        assert_eq!(connection.call(value).await?, 2 * value);
        Ok(())
    };
    try_join_all(hosts.iter().flat_map(|&host| (0..CALLS).map(move |value| call(host, value))))
        .await?;

    connections.for_each(|host, connection, _| {
        let bpool::limit::LimitStats { peak_in_use, waits, .. } = connection.channels.stats();
        println!("{host}: {CALLS} calls on {peak_in_use} channels, {waits} of which had to wait");
        assert_eq!(peak_in_use, CHANNELS);
    });
    connections.close();
    for server in servers {
        assert_eq!(server.await??, usize::from(CALLS));
    }
    Ok(())
}

#[test]
fn every_call_shares_one_connection_within_its_channels() -> Outcome<()> {
    main()
}
