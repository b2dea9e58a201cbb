//! Framed transports, relays, filling, rendering, and the examples that use them.

#[path = "../common/mod.rs"]
mod common;

#[cfg(feature = "http-body")]
mod body;
#[cfg(feature = "codec")]
mod codec;
mod examples;
mod fill;
#[cfg(feature = "codec")]
mod loads;
mod pools;
mod render;
#[cfg(feature = "codec")]
mod rivals;
mod script;
#[cfg(feature = "tokio")]
mod streams;
mod web;
mod wire;
