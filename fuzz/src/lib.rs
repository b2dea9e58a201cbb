//! The property tests' interpreters and counting allocator, for the fuzz targets.

#[path = "../../tests/common/heap.rs"]
mod heap;
#[path = "../../tests/properties/model/mod.rs"]
mod model;

pub use model::{buffers, builders, objects, script, slices};
