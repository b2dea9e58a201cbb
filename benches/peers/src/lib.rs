//! What the benchmarks share: a race, its command line, and its report.

#[cfg(feature = "chart")]
pub mod chart;
mod options;
mod race;
mod table;

#[cfg(not(any(feature = "jemalloc", feature = "mimalloc")))]
pub use std::alloc::System as Allocator;

#[cfg(all(feature = "mimalloc", not(feature = "jemalloc")))]
pub use mimalloc::MiMalloc as Allocator;
pub use options::Options;
pub use race::{Case, Contender, Step, Times, median, race};
pub use table::{figure, print_table};
#[cfg(feature = "jemalloc")]
pub use tikv_jemallocator::Jemalloc as Allocator;

/// The name of [`Allocator`].
pub const ALLOCATOR: &str = match (cfg!(feature = "jemalloc"), cfg!(feature = "mimalloc")) {
    (true, _) => "jemalloc",
    (_, true) => "mimalloc",
    _ => "the system's allocator",
};
