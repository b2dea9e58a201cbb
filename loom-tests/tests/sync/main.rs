//! Models of the primitives. They are private to bpool, so their source is compiled in here.

#[allow(dead_code, unused_imports, unused_macros)]
#[path = "../../../src/sync/mod.rs"]
mod sync;

#[allow(dead_code)]
#[path = "../support/membarrier.rs"]
mod membarrier;
#[path = "../support/mod.rs"]
mod support;

mod counter;

mod gate;
mod index;
mod lock;
mod once_box;
