//! A pool of TCP connections for each host. One of two servers is killed and restarted midway: no
//! dead connection is handed out, and no socket is left open.
//!
//! `cargo run --example connections --features limit,keyed`

mod server;

use std::error::Error;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use bpool::keyed::Lease;
use bpool::limit::{Resource, Resources};
use bpool::{ConfigError, Keyed};
use futures_util::future::try_join_all;
use server::Server;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::timeout;

const PER_HOST: usize = 4;

type Connection = BufReader<TcpStream>;
type Connections = Resources<Connection, io::Error>;
type Hosts = Keyed<SocketAddr, Connections>;
type Outcome<T> = Result<T, Box<dyn Error>>;

async fn exchange(connection: &mut Connection, request: &str) -> io::Result<String> {
    connection.write_all(format!("{request}\n").as_bytes()).await?;
    let mut reply = String::new();
    match connection.read_line(&mut reply).await? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        _ => Ok(reply.trim_end().to_owned()),
    }
}

fn pool_for(host: SocketAddr) -> Result<Connections, ConfigError> {
    Resources::builder_async(
        move || async move { TcpStream::connect(host).await.map(BufReader::new) },
    )
    .max_in_use(PER_HOST)
    .max_creating(2)
    .check_async(|connection| Box::pin(async { exchange(connection, "ping").await.is_ok() }))
    .idle_timeout(Duration::from_secs(60))
    .build()
}

async fn request(hosts: &Hosts, host: SocketAddr) -> Outcome<String> {
    let pool: Lease<Connections> = hosts.get_or_create(&host, || async { pool_for(host) }).await?;
    let mut connection: Resource<Connection> = pool.acquire().await?;
    // If the request fails or is cancelled, its reply must not reach the connection's next user.
    Resource::discard_on_drop(&mut connection, true);
    let reply: String = exchange(&mut connection, "who are you?").await?;
    Resource::discard_on_drop(&mut connection, false);
    Ok(reply)
}

/// Sends 50 requests at once, none of which is retried.
async fn burst(hosts: &Hosts, server: &Server, name: &str) -> Outcome<()> {
    let replies: Vec<String> =
        try_join_all((0..50).map(|_| request(hosts, server.address))).await?;
    assert!(replies.iter().all(|reply| reply == name));
    println!("{} replies from {name}", replies.len());
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome<()> {
    let any_port: SocketAddr = (Ipv4Addr::LOCALHOST, 0).into();
    let mut steady = Server::start("steady", any_port).await?;
    let flaky = Server::start("flaky", any_port).await?;
    let hosts: Hosts = Keyed::new(64);
    burst(&hosts, &steady, "steady").await?;
    burst(&hosts, &flaky, "flaky").await?;

    let address: SocketAddr = flaky.address;
    let pool: Lease<Connections> = hosts.get(&address).ok_or("the host has no pool")?;
    let dead: usize = pool.idle();
    flaky.kill().await?;
    let mut restarted = Server::start("restarted", address).await?;
    burst(&hosts, &restarted, "restarted").await?;
    burst(&hosts, &steady, "steady").await?;
    assert!(dead > 0 && pool.stats().unhealthy == dead as u64);
    drop(pool);

    hosts.for_each(|host, pool, key| {
        let bpool::limit::ResourceStats { created, unhealthy, idle, .. } = pool.stats();
        println!("{host}: {} lookups, {created} opened, {unhealthy} found dead", key.hits);
        assert!(idle <= PER_HOST && created - unhealthy == idle as u64);
    });

    // The servers see every socket close.
    hosts.close();
    timeout(Duration::from_secs(10), steady.deserted()).await??;
    timeout(Duration::from_secs(10), restarted.deserted()).await??;
    println!("no connection is left open");
    Ok(())
}

#[test]
fn survives_a_restart_and_leaks_no_socket() -> Outcome<()> {
    main()
}
