//! The handlers of `pooled.rs` as they are written with no pool, to measure them against.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Query, State};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use futures_util::StreamExt;
use tokio_util::io::ReaderStream;

use crate::app::{App, Failure, Listing, NDJSON, Visitor, internal, rows};
use crate::item::Item;

pub fn routes() -> Router<Arc<App>> {
    Router::new()
        .route("/items", get(items))
        .route("/sort", post(sort))
        .route("/", get(|app, visitor| page(app, visitor, "page.html")))
        .route("/broken", get(|app, visitor| page(app, visitor, "broken.html")))
        .route("/export", get(export))
        .route("/download", get(download))
}

async fn items(app: State<Arc<App>>, listing: Query<Listing>) -> Response {
    app.items(listing.count).map(Json).into_response()
}

async fn sort(Json(mut items): Json<Vec<Item>>) -> Json<Vec<Item>> {
    items.sort_by_key(|item| item.price_cents);
    Json(items)
}

async fn page(
    app: State<Arc<App>>,
    visitor: Query<Visitor>,
    name: &str,
) -> Result<Html<String>, Failure> {
    let (template, context) =
        (app.templates.get_template(name).map_err(internal)?, visitor.context()?);
    template.render(context).map(Html).map_err(internal)
}

async fn export(listing: Query<Listing>) -> impl IntoResponse {
    let lines = rows(listing.count).map(|row| {
        let mut line: Vec<u8> = serde_json::to_vec(&row)?;
        line.push(b'\n');
        serde_json::Result::Ok(line)
    });
    (NDJSON, Body::from_stream(lines))
}

async fn download(app: State<Arc<App>>) -> Result<impl IntoResponse, Failure> {
    let (file, headers) = app.open().await?;
    Ok((headers, Body::from_stream(ReaderStream::new(file))))
}
