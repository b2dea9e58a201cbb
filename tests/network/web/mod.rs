//! What a web server or a UDP service uses, each beside the type or call that it replaces.

mod chunks;
mod copies;
#[cfg(feature = "axum")]
mod json;
#[cfg(feature = "tokio")]
mod reader_stream;
#[cfg(feature = "tokio")]
mod render_async;
#[cfg(feature = "tokio")]
mod render_blocking;
#[cfg(feature = "tokio")]
mod render_stream;
#[cfg(feature = "tokio")]
mod stalled;
#[cfg(feature = "tokio")]
mod support;
#[cfg(feature = "udp")]
mod udp;
