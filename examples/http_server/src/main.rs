//! An axum server that renders HTML and JSON into pooled buffers, and collects uploads in them.
//!
//! ```text
//! cargo run -p http_server -- 8080
//! curl 'http://127.0.0.1:8080/?name=Ada'
//! curl http://127.0.0.1:8080/items
//! curl --data-binary @README.md http://127.0.0.1:8080/upload
//! curl -i http://127.0.0.1:8080/broken
//! ```
//!
//! With `--no-pool` it renders into a new `Vec` each time, for comparison.

#[cfg(test)]
mod tests;

use std::error::Error;
use std::net::{Ipv4Addr, SocketAddr};
use std::process::ExitCode;
use std::sync::Arc;
use std::{env, io};

use axum::Router;
use axum::body::Body;
use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use bpool::{BufferPool, FillError};
use bytes::Bytes;
use minijinja::{Environment, UndefinedBehavior, context};
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;

const USAGE: &str = "usage: http_server [--no-pool] [PORT]";

const PAGE: &str = r#"<!doctype html>
<title>Catalogue</title>
<h1>Hello, {{ name }}!</h1>
<ul>
{%- for id in range(count) %}
<li id="item-{{ id }}">Item {{ id }}, set aside for {{ name }}</li>
{%- endfor %}
</ul>
"#;
/// Fails after it has written something.
const BROKEN: &str = "<h1>Half a page for {{ name }}</h1>{{ no_such_value }}";
/// The page repeats the name, so a long one would make a huge response.
const MAX_NAME: usize = 256;
const MAX_UPLOAD: usize = 256 * 1024;
/// About 16 KiB of JSON.
const ITEMS: u32 = 256;

type Failure = Box<dyn Error + Send + Sync>;

struct App {
    pool: Option<BufferPool>,
    templates: Environment<'static>,
    items: Vec<Item>,
}

#[derive(Serialize)]
struct Item {
    id: u32,
    name: String,
    price_cents: u32,
    in_stock: bool,
}

#[derive(Deserialize)]
struct Visitor {
    name: Option<String>,
}

/// Something that can write itself to a pooled buffer or a `Vec` alike.
trait Content {
    const CONTENT_TYPE: &str;

    fn write_to(&self, app: &App, out: impl io::Write) -> Result<(), Failure>;
}

struct Page<'a> {
    template: &'a str,
    name: &'a str,
}

impl Content for Page<'_> {
    const CONTENT_TYPE: &'static str = "text/html; charset=utf-8";

    fn write_to(&self, app: &App, out: impl io::Write) -> Result<(), Failure> {
        app.templates
            .get_template(self.template)?
            .render_captured_to(context!(name => self.name, count => ITEMS), out)?;
        Ok(())
    }
}

struct Items;

impl Content for Items {
    const CONTENT_TYPE: &'static str = "application/json";

    fn write_to(&self, app: &App, out: impl io::Write) -> Result<(), Failure> {
        Ok(serde_json::to_writer(out, &app.items)?)
    }
}

/// The whole body is rendered before any of it is sent, so a failure can still be a clean 500.
fn respond<C: Content>(app: &App, content: C) -> Response {
    let rendered: Result<Bytes, Failure> = match &app.pool {
        Some(pool) => pool.render(|out| content.write_to(app, out.appender())),
        None => {
            let mut out: Vec<u8> = Vec::new();
            content.write_to(app, &mut out).map(|()| out.into())
        }
    };
    match rendered {
        Ok(bytes) => ([(header::CONTENT_TYPE, C::CONTENT_TYPE)], bytes).into_response(),
        Err(error) => {
            eprintln!("cannot render: {error}");
            (StatusCode::INTERNAL_SERVER_ERROR, "internal server error\n").into_response()
        }
    }
}

async fn page(State(app): State<Arc<App>>, Query(visitor): Query<Visitor>) -> Response {
    let name: &str = visitor.name.as_deref().unwrap_or("world");
    if name.len() > MAX_NAME {
        return (StatusCode::BAD_REQUEST, "the name is too long\n").into_response();
    }
    respond(&app, Page { template: "page.html", name })
}

async fn broken(State(app): State<Arc<App>>) -> Response {
    respond(&app, Page { template: "broken.html", name: "nobody" })
}

async fn items(State(app): State<Arc<App>>) -> Response {
    respond(&app, Items)
}

async fn upload(State(app): State<Arc<App>>, body: Body) -> Response {
    let pool: &BufferPool = app.pool.as_ref().unwrap_or(bpool::default_pool());
    match pool.get().collect_body(body, MAX_UPLOAD).await {
        Ok((bytes, _trailers)) => {
            let lines: usize = bytes.iter().filter(|&&byte| byte == b'\n').count();
            format!("{lines} lines, {} bytes\n", bytes.len()).into_response()
        }
        Err(error @ FillError::LimitExceeded { .. }) => {
            (StatusCode::PAYLOAD_TOO_LARGE, format!("{error}\n")).into_response()
        }
        Err(_) => (StatusCode::BAD_REQUEST, "the body is broken\n").into_response(),
    }
}

/// Serves for ever.
async fn serve(listener: TcpListener, pool: Option<BufferPool>) -> Result<(), Failure> {
    let mut templates = Environment::new();
    templates.set_undefined_behavior(UndefinedBehavior::Strict);
    // The `.html` ending turns escaping on.
    templates.add_template("page.html", PAGE)?;
    templates.add_template("broken.html", BROKEN)?;
    let item =
        |id| Item { id, name: format!("Item {id}"), price_cents: 25 * id, in_stock: id % 3 > 0 };
    let app = App { pool, templates, items: (0..ITEMS).map(item).collect() };
    let router = Router::new()
        .route("/", get(page))
        .route("/items", get(items))
        .route("/broken", get(broken))
        .route("/upload", post(upload))
        .with_state(Arc::new(app));
    Ok(axum::serve(listener, router).await?)
}

/// The loopback listener and the pool that the arguments ask for.
async fn bind(arguments: &[String]) -> Result<(TcpListener, Option<BufferPool>), String> {
    let (flags, ports): (Vec<&String>, Vec<&String>) =
        arguments.iter().partition(|argument| *argument == "--no-pool");
    let port: u16 = match ports[..] {
        [] => 0,
        [port] => port.parse().map_err(|_| format!("{port:?} is not a port number"))?,
        _ => return Err("too many arguments".into()),
    };
    let failed = |error| format!("cannot listen on port {port}: {error}");
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(failed)?;
    let address: SocketAddr = listener.local_addr().map_err(failed)?;
    println!("listening on http://{address}");
    Ok((listener, flags.is_empty().then(|| BufferPool::new(256))))
}

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<String> =
        env::args_os().skip(1).map(|argument| argument.to_string_lossy().into()).collect();
    match bind(&arguments).await {
        Ok((listener, pool)) => {
            if let Err(error) = serve(listener, pool).await {
                eprintln!("http_server: {error}");
            }
        }
        Err(message) => eprintln!("http_server: {message}\n{USAGE}"),
    }
    ExitCode::FAILURE
}
