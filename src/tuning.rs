//! The numbers that tune the store and the buffer pools. No promise rests on one of them.
//!
//! Under loom a few shrink, so that a tiny model crosses them.

use crate::sync::MODEL;

// The store.

/// The entries that a bin leases room for at once, and the fewest that it sends to the depot. The
/// cache misses of either step take as long as a hundred gets.
pub(crate) const BATCH: usize = if MODEL { 1 } else { 64 };
/// The batches that the depot holds.
pub(crate) const DEPOT_BATCHES: u16 = if MODEL { 2 } else { 16 };
/// The most steps in one search, or in one call's part of a sweep.
pub(crate) const MOST_STEPS: usize = if MODEL { 4 } else { 1024 };
/// The most steps of credit that a cache saves up: a few failed searches of the longest kind.
pub(crate) const MOST_CREDIT: i32 = 4096;
/// The credit that a call earns by having to allocate. A refusal earns one step, and so
/// does a return to a pool of buffers.
pub(crate) const STEPS_PER_MISS: u32 = 4;
/// A new entry earns one more step for so many of its bytes, which take far longer than that to fill.
pub(crate) const BYTES_PER_STEP: usize = 1024;
/// The steps that take about as long as an allocation. A search that succeeds is refunded so many.
pub(crate) const SHORT_SEARCH: usize = if MODEL { 4 } else { 64 };
/// The steps that entering another thread's cache counts for.
pub(crate) const VISIT_STEPS: usize = if MODEL { 0 } else { 8 };
/// The entries at the front of a queue that may be looked at with no credit.
pub(crate) const FEW_POLLS: usize = if MODEL { 1 } else { 8 };
/// Visits to a cache, with no use by its owner between them, after which a thief takes whole queues.
pub(crate) const DORMANT_VISITS: u32 = if MODEL { 1 } else { 4 };
/// Events of one kind that all threads count on one cache line, before each gets counters of its own.
pub(crate) const SHARED_COUNTS: u64 = 4096;
/// Tries at a thread's own cache while it has a visitor, who is usually gone by the last of them.
pub(crate) const HOME_RETRIES: usize = if MODEL { 0 } else { 64 };
/// Refused returns for each one that tries harder, with or without credit. Only that one replaces a
/// parked entry by another: if each pushed out the oldest, a queue of bodies one longer than `max_idle`
/// would never get a hit. It is prime, so that a load which repeats does not always have
/// the same one of its refusals picked.
pub(crate) const REFUSALS_PER_EVICTION: usize = if MODEL { 1 } else { 31 };
/// Returns on each thread between two rounds of decay, at the least.
pub(crate) const RETURNS_PER_DECAY: usize = if MODEL { 0 } else { 512 };
/// Bookkeeping of this many bytes is not charged to a byte bound.
pub(crate) const FREE_OVERHEAD: u64 = 64 << 10;
/// The most empty nodes that a store keeps, whatever its `max_idle`.
pub(crate) const MOST_SPARE_NODES: usize = 1024;

// Buffer pools.

/// The bytes that a pool may waste to save allocations: on buffers that are larger than their users
/// need, and again on idle ones of sizes that it has stopped using.
pub(crate) const ALLOWANCE: usize = 2 << 20;
/// The most of the allowance that goes to one buffer, while messages are short.
pub(crate) const MOST_SLACK: usize = 32 << 10;
/// A buffer of this size may be made for a caller who has shown no need for it.
pub(crate) const MODEST: usize = 8 << 10;
/// Larger ones that `get` may make, after a buffer has grown where the pool could not step in.
pub(crate) const LARGE_PER_GROWTH: usize = 4;
/// One return is sampled for so many bytes of buffer, so that a costly mistake is brief.
pub(crate) const BYTES_PER_SAMPLE: usize = 256 << 10;
/// The most returns between two samples.
pub(crate) const LONGEST_INTERVAL: usize = 1024;
/// How far back "recent" goes: in returns for the mean length, and in samples for the longest.
pub(crate) const RECENT: usize = 32;
/// A result may waste this much of its buffer and not count as sparse.
pub(crate) const TOLERATED_WASTE: usize = 512;
/// The least that a buffer grows to. Smaller classes would save less than a node's own size.
pub(crate) const LEAST_GROWTH: usize = 64;
/// The room that a read into a full buffer is offered.
pub(crate) const READ_ROOM: usize = 4 << 10;
/// The most of its old size that a buffer takes along when it leaves shared storage, as in bytes.
pub(crate) const MOST_CARRIED: usize = 64 << 10;
