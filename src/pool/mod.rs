//! The three basic pools. Each is a policy over the store, a builder and a guard.

pub(crate) mod buffer;
mod compare;
pub(crate) mod config;
pub(crate) mod handle;
mod object;
mod slice;
mod stats;

pub use buffer::{Appender, Buffer, BufferPool, BufferPoolBuilder};
pub use config::{ConfigError, MAX_IDLE};
pub use object::{Pool, PoolBuilder, Pooled, Reset};
pub use slice::{Slice, SlicePool, SlicePoolBuilder};
pub use stats::{Discards, Freed, Stats};
