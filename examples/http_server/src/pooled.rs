//! The handlers, on pooled buffers.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use bpool::io::ReaderStream;
use bpool::{FillError, Json, default_pool};
use bytes::{BufMut, Bytes};
use flate2::Compression;
use flate2::write::GzEncoder;
use tokio::sync::Semaphore;

use crate::app::{App, Failure, Listing, NDJSON, Visitor, internal, rows};
use crate::item::Item;

pub const MAX_UPLOAD: usize = 256 * 1024;
/// Each holds a thread for as long as its client takes to read it.
pub const MAX_GZIP_EXPORTS: usize = 8;

pub fn routes() -> Router<Arc<App>> {
    let permits = Arc::new(Semaphore::new(MAX_GZIP_EXPORTS));
    Router::new()
        .route("/items", get(items))
        .route("/sort", post(sort))
        .route("/", get(|app, visitor| page(app, visitor, "page.html")))
        .route("/broken", get(|app, visitor| page(app, visitor, "broken.html")))
        .route("/export", get(export))
        .route("/export.gz", get(|listing| gzip_export(listing, permits)))
        .route("/download", get(download))
        .route("/upload", post(upload))
}

async fn items(app: State<Arc<App>>, listing: Query<Listing>) -> Response {
    app.items(listing.count).map(Json).into_response()
}

async fn sort(Json(mut items): Json<Vec<Item>>) -> Json<Vec<Item>> {
    items.sort_by_key(|item| item.price_cents);
    Json(items)
}

/// The whole page is rendered before any of it is sent, so a failure can still be a clean 500.
async fn page(
    app: State<Arc<App>>,
    visitor: Query<Visitor>,
    name: &str,
) -> Result<Html<Bytes>, Failure> {
    let (template, context) =
        (app.templates.get_template(name).map_err(internal)?, visitor.context()?);
    let page =
        default_pool().render(|out| template.render_captured_to(context, out.appender()).map(drop));
    page.map(Html).map_err(internal)
}

async fn export(listing: Query<Listing>) -> impl IntoResponse {
    let lines = default_pool().render_stream(rows(listing.count), |out, row| {
        serde_json::to_writer(out.appender(), &row).map(|()| out.put_u8(b'\n'))
    });
    (NDJSON, Body::from_stream(lines))
}

async fn gzip_export(
    listing: Query<Listing>,
    permits: Arc<Semaphore>,
) -> Result<impl IntoResponse, Failure> {
    let busy: Failure = (StatusCode::SERVICE_UNAVAILABLE, "too many exports are running\n");
    let permit = permits.try_acquire_owned().map_err(|_| busy)?;
    let file = default_pool().render_blocking(move |out| -> io::Result<()> {
        let _permit = permit;
        // `out` needs no `BufWriter`, but the compressor is slow on tiny writes.
        let mut gzip = BufWriter::new(GzEncoder::new(out, Compression::fast()));
        for row in (0..listing.count).map(Item::new) {
            serde_json::to_writer(&mut gzip, &row)?;
            gzip.write_all(b"\n")?;
        }
        gzip.into_inner()?.finish().map(drop)
    });
    Ok(([(header::CONTENT_TYPE, "application/gzip")], Body::from_stream(file)))
}

async fn download(app: State<Arc<App>>) -> Result<impl IntoResponse, Failure> {
    let (file, headers) = app.open().await?;
    Ok((headers, Body::from_stream(ReaderStream::new(file, default_pool()))))
}

async fn upload(body: Body) -> Response {
    match default_pool().get().collect_body(body, MAX_UPLOAD).await {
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
