//! Models of the store. It is private to bpool, so its source is compiled in here.

#[allow(dead_code, unused_imports)]
#[path = "../../../src/store/mod.rs"]
mod store;
#[allow(dead_code, unused_imports, unused_macros)]
#[path = "../../../src/sync/mod.rs"]
mod sync;
#[allow(dead_code)]
#[path = "../../../src/tuning.rs"]
mod tuning;
#[allow(dead_code)]
#[path = "../../../src/unwind.rs"]
mod unwind;

#[path = "../support/membarrier.rs"]
mod membarrier;
#[path = "../support/mod.rs"]
mod support;

mod rig;
mod worker;

mod bounds;
mod close;
mod depot;
mod evict;
mod exact;
mod moves;
mod parked;
mod pinned;
mod roster;
mod theft;
mod trim;
