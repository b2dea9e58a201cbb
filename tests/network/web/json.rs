//! `Json`, beside axum's. `tests/json_memory.rs` has its use of memory.

use std::collections::BTreeMap;
use std::io;
use std::task::Poll;

use axum::body::Body;
use axum::extract::rejection::JsonRejection;
use axum::extract::{DefaultBodyLimit, FromRequest, Request};
use axum::response::{IntoResponse, Response};
use bpool::Json;
use bytes::Bytes;
use futures_util::{FutureExt, StreamExt, stream};
use http::{HeaderMap, StatusCode};
use http_body::Body as _;
use serde::Serialize;

use crate::common::{KIB, MIB};

fn parts(response: Response) -> (StatusCode, HeaderMap, Option<u64>, Bytes) {
    let (head, body) = response.into_parts();
    let length = body.size_hint().exact();
    let bytes = axum::body::to_bytes(body, usize::MAX).now_or_never().unwrap().unwrap();
    (head.status, head.headers, length, bytes)
}

/// Alone, and under a status and a header of the handler's own.
fn same_response(value: impl Serialize) -> StatusCode {
    let header = [("content-type", "application/problem+json")];
    let ours = parts((StatusCode::CREATED, header, Json(&value)).into_response());
    assert!(ours == parts((StatusCode::CREATED, header, axum::Json(&value)).into_response()));
    let ours = parts(Json(&value).into_response());
    assert!(ours == parts(axum::Json(&value).into_response()));
    ours.0
}

#[test]
fn responses_are_axums() {
    assert_eq!(same_response(()), 200);
    assert_eq!(same_response(serde_json::json!({"a": [1.5, null, "\"é\n<"]})), 200);
    for len in [0, 32 * KIB - 2, 64 * KIB - 3, 64 * KIB - 2, 64 * KIB - 1, 2 * MIB] {
        assert_eq!(same_response("x".repeat(len)), 200);
    }
    assert_eq!(same_response((0..50_000).collect::<Vec<u32>>()), 200);
}

#[test]
fn a_value_that_fails_gives_axums_500_and_none_of_its_bytes() {
    let bad_key = BTreeMap::from([((1, 2), 3)]);
    assert_eq!(same_response(&bad_key), 500);
    assert_eq!(same_response(("x".repeat(200 * KIB), &bad_key)), 500);
}

#[test]
fn a_long_value_goes_out_in_pieces_that_later_answers_leave_alone() {
    let mut slow = Json("a".repeat(MIB)).into_response().into_body().into_data_stream();
    let mut sent = Vec::new();
    while let Some(piece) = slow.next().now_or_never().unwrap().map(Result::unwrap) {
        drop(Json("b".repeat(100 * KIB)).into_response());
        assert!(piece.len() <= 64 * KIB);
        sent.extend_from_slice(&piece);
    }
    assert!(sent == serde_json::to_vec(&"a".repeat(MIB)).unwrap());
}

type Numbers = BTreeMap<String, Vec<u8>>;

/// The value, or the rejection as a client would see it.
async fn extract<E: FromRequest<(), Rejection = JsonRejection>>(
    request: Request,
    value: impl FnOnce(E) -> Option<Numbers>,
) -> Result<Option<Numbers>, (StatusCode, HeaderMap, Option<u64>, Bytes)> {
    E::from_request(request, &()).await.map(value).map_err(|error| parts(error.into_response()))
}

#[tokio::test]
async fn requests_are_taken_and_rejected_as_by_axum() {
    let json = Some("application/json");
    let padding = " ".repeat(2 * MIB);
    let cases = [
        (json, &[r#"{"a":[1]}"#][..], None, 200),
        (json, &["{\"a\"", "", ":[1", "]}"], None, 200),
        (Some("application/ld+json; charset=utf-8"), &["{}"], None, 200),
        (None, &["{}"], None, 415),
        (Some("text/json"), &["{}"], None, 415),
        (json, &[], None, 400),
        (json, &["{"], None, 400),
        (json, &["{} x"], None, 400),
        (json, &[r#"{"a":[256]}"#], None, 422),
        (json, &["{}", "reset"], None, 400),
        (json, &["{}", &padding], None, 413),
        (json, &["{}", &padding], Some(3 * MIB), 200),
        (json, &["{", " }"], Some(3), 200),
        (json, &["{", " }"], Some(2), 413),
    ];
    for (content_type, chunks, limit, status) in cases {
        let request = || {
            let chunk = |&text| match text {
                "reset" => Err(io::Error::other("reset")),
                text => Ok(String::from(text)),
            };
            let chunks: Vec<_> = chunks.iter().map(chunk).collect();
            let slowly =
                stream::iter(chunks).then(|chunk| tokio::task::yield_now().map(|()| chunk));
            let mut request = Request::new(Body::from_stream(slowly));
            if let Some(content_type) = content_type {
                request.headers_mut().insert("content-type", content_type.parse().unwrap());
            }
            limit.inspect(|&limit| DefaultBodyLimit::max(limit).apply(&mut request));
            request
        };
        let ours = extract(request(), |Json(value)| Some(value)).await;
        assert_eq!(ours, extract(request(), |axum::Json(value)| Some(value)).await);
        assert_eq!(ours.map_or_else(|parts| parts.0.as_u16(), |_| 200), status);
        assert_eq!(
            extract(request(), |json: Option<Json<_>>| json.map(|json| json.0)).await,
            extract(request(), |json: Option<axum::Json<_>>| json.map(|json| json.0)).await,
        );
    }
}

#[test]
fn a_request_that_is_cancelled_drops_its_body() {
    let peer = std::sync::Arc::new(());
    let held = peer.clone();
    let silent = stream::poll_fn(move |_| -> Poll<Option<io::Result<Bytes>>> {
        let _ = &held;
        Poll::Pending
    });
    let request = Request::builder().header("content-type", "application/json");
    let request = request.body(Body::from_stream(silent)).unwrap();
    assert!(Json::<Numbers>::from_request(request, &()).now_or_never().is_none());
    assert_eq!(std::sync::Arc::strong_count(&peer), 1);
}

#[test]
fn it_wraps_a_value_as_axums_does() {
    let mut json: Json<Vec<u8>> = Json::from_bytes(b"[1]").unwrap();
    json.push(2);
    assert_eq!(format!("{json:?}"), format!("{:?}", axum::Json::from(json.to_vec())));
    assert!(matches!(Json::<u8>::from_bytes(b"[1]"), Err(JsonRejection::JsonDataError(_))));
}
