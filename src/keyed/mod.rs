//! One shared value per key, made on first use.
//!
//! - [`Keyed`] holds a value for each key: usually a pool per host or tenant.
//! - [`Single`] has no key, and keeps its value only while somebody uses it.
//!
//! Both hand out a [`Lease`], under which the value is never destroyed. Both serve threads and
//! tasks alike, and need no async runtime.
//!
//! ```
//! use bpool::{BufferPool, Keyed};
//!
//! let tenants: Keyed<String, BufferPool> = Keyed::new(100);
//! let build = || BufferPool::builder().capacity(4096).build();
//!
//! drop(tenants.get_or_create_blocking("acme", build)?.get());
//! assert_eq!(tenants.get_or_create_blocking("acme", build)?.idle(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod builder;
mod entry;
mod error;
mod key;
mod lease;
mod map;
mod single;
mod stats;
mod table;

pub use builder::{KeyedBuilder, WhenFull};
pub use error::KeyedError;
pub use lease::Lease;
pub use map::Keyed;
pub use single::Single;
pub use stats::KeyStats;
