//! Framed transports, relays, filling, rendering, and the examples that use them.

#[path = "../common/mod.rs"]
mod common;

#[cfg(feature = "http-body")]
mod body;
#[cfg(feature = "codec")]
mod codec;
mod examples;
mod fill;
mod pools;
mod render;
mod script;
#[cfg(feature = "tokio")]
mod streams;
mod web;
mod wire;
