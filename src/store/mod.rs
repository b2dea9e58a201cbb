//! Keeps idle entries within exact bounds. It knows nothing of bytes or hooks: a [`Policy`] does.
//!
//! Entries of one size belong to one *class*. A class has a *shard* for each thread that uses it,
//! and a *depot* through which shards pass batches. Every class leases from one *budget*.
//!
//! Three rules hold throughout:
//!
//! - An entry is idle only under a lease from the budget, and the lease moves with it.
//! - No hook, destructor or allocator call runs inside a shard. What is removed is carried out.
//! - Entries and leases are added only from inside a shard, so nothing in a class can move while
//!   one thread is inside all of its shards.
//!
//! Each module imports only those above it. A get and a return start in `guard`.

mod usage;

mod budget;
mod counters;
mod eviction;
mod node;

mod magazine;
mod stack;

mod depot;
mod parked;
mod release;

mod shard;

mod class;

mod origin;
#[allow(clippy::module_inception)]
mod store;

mod entry;

mod guard;

pub(crate) use class::Search;
pub(crate) use counters::{Event, Totals};
pub(crate) use entry::{Entry, Return};
pub(crate) use guard::{Guard, Recycle};
pub(crate) use store::{Bounds, Policy, Store, Unparked};
pub(crate) use usage::{MAX_BYTES, MAX_COUNT, Usage};
