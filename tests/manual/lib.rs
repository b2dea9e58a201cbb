//! Each page of the manual as the documentation of a module, so that its examples are doctests.

#[cfg(doctest)]
include!(concat!(env!("OUT_DIR"), "/pages.rs"));

use axum::http::{HeaderValue, header};
use axum::response::IntoResponse;

/// The content type of a page.
pub const HTML: Option<HeaderValue> = Some(HeaderValue::from_static("text/html; charset=utf-8"));

/// For the hidden lines of an example: an answer's status, its content type, and its body unless
/// that fails.
pub async fn receive(answer: impl IntoResponse) -> (u16, Option<HeaderValue>, Option<String>) {
    let (mut head, body) = answer.into_response().into_parts();
    let body = axum::body::to_bytes(body, usize::MAX).await.ok();
    let text: Option<String> = body.map(|bytes| String::from_utf8_lossy(&bytes).into());
    (head.status.as_u16(), head.headers.remove(header::CONTENT_TYPE), text)
}
