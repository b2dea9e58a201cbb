//! Keeps idle entries within exact bounds. It knows nothing of bytes or hooks: a [`Policy`] does.
//!
//! Each thread has a *cache* under one lock, with a *bin* for each *class* (size) of entry. A bin
//! may keep entries only as far as it has a *lease*, which it takes from the store's one *budget*.
//! The part of a lease that no entry fills is *spare*, and any thread that needs it can recall it.
//! One *depot* carries batches of entries between caches. An idle entry is one of these:
//!
//! - *Ready*: it can be handed out at once.
//! - *Parked*: `Bytes` still share it. It is *polled* to see whether those readers have gone. If it
//!   is also *pinned*, it is not evicted while they live, and needs one of a limited number of *permits*.
//! - *Cold*: it has gone unused since the last sweep or trim, or is parked and has been passed over.
//!   Gets take these last, so that those which are not needed can be freed.
//!
//! Four rules hold throughout:
//!
//! - An entry is idle only under a lease from the budget, and the lease moves with it.
//! - No hook, destructor or allocator call runs inside a cache. What is removed is freed afterwards.
//! - Entries and leases move only from inside a cache, so nothing can move while one thread is
//!   inside all of them.
//! - A get or a return takes a bounded number of steps. It looks into other threads' caches, or far
//!   down a queue, only while its own cache has *credit* (see `sampler`). `try_get` is exempt.
//!
//! Each module imports only those above it. A get and a return start in `entry`.

mod usage;

mod budget;
mod counters;
mod holders;
mod period;
mod permits;
mod sampler;

mod node;

mod list;

mod bin;

mod cache;
mod depot;

mod caches;

#[allow(clippy::module_inception)]
mod store;

mod evict;
mod search;
mod trim;

mod room;

mod pin;

mod entry;

mod guard;

pub(crate) use counters::{Event, Totals};
pub(crate) use entry::Entry;
pub(crate) use guard::{Guard, Recycle};
pub(crate) use node::State;
pub(crate) use period::Period;
pub(crate) use room::Return;
pub(crate) use search::Search;
pub(crate) use store::{Bounds, Policy, Store};
pub(crate) use usage::{MAX_BYTES, MAX_COUNT, Usage};
