//! An axum server with JSON both ways, a template page, two exports, a download and an upload.
//!
//! ```text
//! cargo run --release -p http_server -- 8080 README.md
//! curl 'http://127.0.0.1:8080/items?count=2' | curl --json @- http://127.0.0.1:8080/sort
//! curl 'http://127.0.0.1:8080/?name=Ada'
//! curl 'http://127.0.0.1:8080/export?count=100000' | tail -1
//! curl 'http://127.0.0.1:8080/export.gz?count=100000' | gunzip | tail -1
//! curl http://127.0.0.1:8080/download | curl --data-binary @- http://127.0.0.1:8080/upload
//! curl -i http://127.0.0.1:8080/broken
//! ```
//!
//! `pooled.rs` has the handlers. With `--no-pool` those of `plain.rs` answer, which use only axum
//! and tokio-util, and have no gzip export or upload. The download is the named file, or else this
//! program.

mod app;
mod item;
mod plain;
mod pooled;
#[cfg(test)]
mod tests;

use std::error::Error;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::{env, fs};

use axum::Router;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;

use app::App;

const USAGE: &str = "usage: http_server [--no-pool] [PORT [FILE]]";

/// The loopback listener and the routes that the arguments ask for.
async fn bind(arguments: &[String]) -> Result<(TcpListener, Router), Box<dyn Error>> {
    let (flags, others): (Vec<&str>, Vec<&str>) =
        arguments.iter().map(String::as_str).partition(|&argument| argument == "--no-pool");
    let (port, file): (&str, PathBuf) = match others[..] {
        [] => ("0", env::current_exe()?),
        [port] => (port, env::current_exe()?),
        [port, file] => (port, file.into()),
        _ => return Err("too many arguments".into()),
    };
    let port: u16 = port.parse().map_err(|_| format!("{port:?} is not a port number"))?;
    if !fs::metadata(&file).is_ok_and(|metadata| metadata.is_file()) {
        return Err(format!("{file:?} is not a file").into());
    }
    let routes: Router<Arc<App>> =
        if flags.is_empty() { pooled::routes() } else { plain::routes() };
    let routes: Router = routes.with_state(Arc::new(App::new(file)?));

    let failed = |error| format!("cannot listen on port {port}: {error}");
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(failed)?;
    let address: SocketAddr = listener.local_addr().map_err(failed)?;
    println!("listening on http://{address}");
    Ok((listener, routes))
}

/// Serves for ever.
async fn serve(listener: TcpListener, routes: Router) -> std::io::Result<()> {
    // Or the last piece of a streamed body could wait for an acknowledgement.
    axum::serve(listener.tap_io(|socket| _ = socket.set_nodelay(true)), routes).await
}

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<String> =
        env::args_os().skip(1).map(|argument| argument.to_string_lossy().into()).collect();
    match bind(&arguments).await {
        Ok((listener, routes)) => {
            if let Err(error) = serve(listener, routes).await {
                eprintln!("http_server: {error}");
            }
        }
        Err(message) => eprintln!("http_server: {message}\n{USAGE}"),
    }
    ExitCode::FAILURE
}
