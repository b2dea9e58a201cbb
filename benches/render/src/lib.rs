//! Real serialisers and templates, with a pool and without.
//!
//! Each allocator has a binary that only takes timings. The `report` binary starts those in turn,
//! counts allocations and heap itself, and prints the tables.

pub mod cases;
mod document;
pub mod engines;
pub mod timer;
