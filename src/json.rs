//! JSON for axum, rendered into pooled buffers.

use std::ops::{Deref, DerefMut};

use axum::body::Body;
use axum::extract::rejection::JsonRejection;
use axum::extract::{FromRequest, OptionalFromRequest, Request};
use axum::response::{IntoResponse, Response};
use http::{HeaderValue, StatusCode, header};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::BufferPool;
use crate::io::Chunks;
use crate::pool::config::or_panic;
use crate::sync::lazy;

/// The pool that [`Json`] writes its responses to, built on first use.
///
/// It keeps up to 1,024 buffers and 32 MiB. Use it to read the pool's [`stats`](BufferPool::stats),
/// or to [`trim`](BufferPool::trim) it. All the crates in a program share it, so do not close it.
///
/// ```
/// use axum::response::IntoResponse;
///
/// drop(bpool::Json([1, 2, 3]).into_response());
/// assert!(bpool::json_pool().idle() > 0);
/// ```
#[must_use]
pub fn json_pool() -> &'static BufferPool {
    // The default pool would not do: there every short response would hold 8 KiB.
    lazy! {
        static POOL: BufferPool =
            or_panic(BufferPool::builder().max_idle(1024).max_idle_bytes(32 << 20).build());
    }
    &POOL
}

/// In place of [`axum::Json`], as a response and as an extractor. The bytes, headers, statuses and
/// rejections are the same.
///
/// A response is written by [`render_chunks`](BufferPool::render_chunks), so a long one goes out in
/// pieces, with an exact length. A value that fails to serialise gives a 500, and none of its
/// bytes. The buffers come from [`json_pool`], which keeps up to 1,024 of them and 32 MiB.
///
/// A request is read by axum's own extractor, so [`DefaultBodyLimit`] applies, and the rejection is
/// axum's [`JsonRejection`].
///
/// ```
/// use axum::{Router, routing::post};
/// use bpool::Json;
///
/// async fn sort(Json(mut numbers): Json<Vec<u32>>) -> Json<Vec<u32>> {
///     numbers.sort();
///     Json(numbers)
/// }
///
/// let app: Router = Router::new().route("/sort", post(sort));
/// ```
///
/// [`DefaultBodyLimit`]: axum::extract::DefaultBodyLimit
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Json<T>(pub T);

impl<T: DeserializeOwned> Json<T> {
    /// Parses a body that has already been read.
    ///
    /// # Errors
    ///
    /// If it is not JSON, or does not fit `T`.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, JsonRejection> {
        axum::Json::from_bytes(bytes).map(|json| Self(json.0))
    }
}

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        respond(json_pool().render_chunks(|out| serde_json::to_writer(out, &self.0)))
    }
}

fn respond(rendered: serde_json::Result<Chunks>) -> Response {
    match rendered {
        Ok(chunks) => {
            let mut response = Response::new(Body::new(chunks));
            let json: HeaderValue = const { HeaderValue::from_static("application/json") };
            response.headers_mut().insert(header::CONTENT_TYPE, json);
            response
        }
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for Json<T> {
    type Rejection = JsonRejection;

    async fn from_request(request: Request, state: &S) -> Result<Self, JsonRejection> {
        let json = <axum::Json<T> as FromRequest<S>>::from_request(request, state).await?;
        Ok(Self(json.0))
    }
}

impl<T: DeserializeOwned, S: Send + Sync> OptionalFromRequest<S> for Json<T> {
    type Rejection = JsonRejection;

    async fn from_request(request: Request, state: &S) -> Result<Option<Self>, JsonRejection> {
        let json = <axum::Json<T> as OptionalFromRequest<S>>::from_request(request, state).await?;
        Ok(json.map(|json| Self(json.0)))
    }
}

impl<T> From<T> for Json<T> {
    fn from(value: T) -> Self {
        Self(value)
    }
}

impl<T> Deref for Json<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Json<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}
