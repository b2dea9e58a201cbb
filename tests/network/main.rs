//! Framed transports, filling, rendering, and the examples that use them.

#[path = "../common/mod.rs"]
mod common;

#[cfg(feature = "http-body")]
mod body;
#[cfg(feature = "codec")]
mod codec;
mod examples;
mod fill;
mod render;
mod script;
