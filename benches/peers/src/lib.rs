//! Measures bpool against other pools and against allocating every time.
//!
//! The [`runner`] takes every sample in a fresh [`worker`] process. That gives each allocator a
//! binary of its own, and no contender inherits another's heap or thread-local caches.

mod contenders;
mod drive;
mod options;
mod plan;
mod report;
mod results;
pub mod runner;
mod source;
pub mod worker;
mod workloads;
