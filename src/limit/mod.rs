//! Hard limits on what is in use.
//!
//! - [`Limited`] makes callers of any pool wait their turn, for back-pressure.
//! - [`Resources`] does the same for things that can fail to open or go stale, like connections.
//!
//! Each has `max_in_use` *permits*, and a guard holds one until it is dropped. When none is free,
//! threads and tasks wait in one queue, in order. No particular async runtime is needed. The calls
//! that block must not be made from a task: they stall its runtime, perhaps for ever.
//!
//! ```
//! use bpool::limit::AcquireError;
//!
//! let limited = bpool::Limited::new(bpool::BufferPool::sized(1, 4096), 1);
//! let held = limited.acquire_blocking()?;
//! assert_eq!(limited.try_acquire().unwrap_err(), AcquireError::Exhausted);
//!
//! drop(held);
//! assert!(limited.try_acquire().is_ok());
//! # Ok::<(), AcquireError>(())
//! ```

mod by_size;
mod control;
mod error;
mod guard;
mod limited;
mod pools;
mod resources;
mod stats;
mod stream;

pub use error::AcquireError;
pub use guard::Acquired;
pub use limited::Limited;
pub use pools::{Guard, Limitable, Uniform};
pub use resources::{Check, Resource, Resources, ResourcesBuilder};
pub use stats::{LimitStats, ResourceStats};
