#![cfg_attr(doc, doc = include_str!("manual/links.md"))]
#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]
#![warn(missing_docs)]
#![deny(unsafe_code)]

#[cfg(not(target_has_atomic = "64"))]
compile_error!("bpool needs 64-bit atomics, and this target has none");

// Each layer uses only those before it.
#[allow(unsafe_code)]
mod sync;
mod tuning;
mod unwind;

#[allow(unsafe_code)]
mod store;

mod forward;
mod timer;

mod pool;

mod tiered;

pub mod io;

#[cfg(feature = "codec")]
pub mod codec;
#[cfg(feature = "axum")]
mod json;

#[cfg(any(feature = "limit", feature = "keyed"))]
mod expiry;
#[cfg(any(feature = "limit", feature = "keyed"))]
#[cfg_attr(not(feature = "limit"), allow(dead_code, reason = "keyed values use only a part"))]
mod wait;

#[cfg(feature = "keyed")]
pub mod keyed;
#[cfg(feature = "limit")]
pub mod limit;

#[cfg(all(test, not(loom)))]
mod bounded_work;
#[cfg(doctest)]
mod compile_fail;
#[cfg(all(doc, not(doctest)))]
pub mod manual;

pub use bytes;
pub use io::{FillError, default_pool};
#[cfg(feature = "axum")]
pub use json::{Json, json_pool};
#[cfg(feature = "keyed")]
pub use keyed::Keyed;
#[cfg(feature = "limit")]
pub use limit::Limited;
pub use pool::{
    Appender, Buffer, BufferPool, BufferPoolBuilder, ConfigError, Discards, Freed, MAX_IDLE, Pool,
    PoolBuilder, Pooled, Reset, Slice, SlicePool, SlicePoolBuilder, Stats,
};
pub use sync::fence::disable_fast_barrier;
pub use tiered::{TieredPool, TieredPoolBuilder};
