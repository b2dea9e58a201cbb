#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]
#![warn(missing_docs)]
#![deny(unsafe_code)]

// Each layer uses only those before it.
#[allow(unsafe_code)]
mod sync;

#[allow(unsafe_code)]
mod store;

mod pool;

#[cfg(feature = "codec")]
pub mod codec;
mod io;
#[cfg(feature = "keyed")]
pub mod keyed;
#[cfg(feature = "limit")]
pub mod limit;
mod tiered;

pub use bytes;
pub use io::{FillError, default_pool};
pub use pool::{
    Buffer, BufferPool, BufferPoolBuilder, ConfigError, Discards, Freed, MAX_IDLE, Pool,
    PoolBuilder, Pooled, Reset, Slice, SlicePool, SlicePoolBuilder, Stats,
};
pub use tiered::{TieredPool, TieredPoolBuilder};
