//! Who takes part. Each file says how its contender is driven, and why that way is its fastest.

#[cfg(feature = "rivals")]
mod array_queue;
mod buffer_pool;
#[cfg(feature = "rivals")]
mod commonware;
#[cfg(feature = "rivals")]
mod lockfree;
mod no_pool;
#[cfg(feature = "rivals")]
mod ntex;
mod object_pool;
#[cfg(feature = "rivals")]
mod opool;
mod slice_pool;
#[cfg(feature = "rivals")]
mod storage;
#[cfg(feature = "rivals")]
mod zeropool;

use crate::drive::{Job, floor};
use crate::workloads::Workload;
use Role::{NoPool, Reference, Released, Subject, Variant};

const GLIBC: &str = "glibc";
const MIMALLOC: &str = "mimalloc";
const JEMALLOC: &str = "jemalloc";

/// Each has a worker binary. The first is the default.
pub const ALLOCATORS: [&str; 3] = [GLIBC, MIMALLOC, JEMALLOC];

pub const BPOOL: &str = "bpool";
pub const RELEASED: &str = "released";
pub const TIERED: &str = "bpool-tiered";
pub const ARRAY_QUEUE: &str = "array-queue";
pub const FLOOR: &str = "floor";

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// A plain `BufferPool`, which the targets are about.
    Subject,
    /// Another of bpool's pools, or another way to use one.
    Variant,
    /// The same `BufferPool` as it was last released.
    Released,
    Rival,
    NoPool,
    /// Shown for scale, but does a different job.
    Reference,
}

pub struct Contender {
    /// The name on the command line.
    pub name: &'static str,
    /// The name in the report.
    pub title: &'static str,
    pub role: Role,
    /// The allocator it must run under, if that is what it measures.
    pub allocator: Option<&'static str>,
    /// Whether it can run a workload of a table that it appears in.
    pub enters: fn(&Workload) -> bool,
    /// Takes one sample, in nanoseconds.
    pub measure: fn(&Job) -> f64,
}

impl Contender {
    const fn new(
        name: &'static str,
        title: &'static str,
        role: Role,
        measure: fn(&Job) -> f64,
    ) -> Self {
        Self { name, title, role, allocator: None, enters: |_| true, measure }
    }

    const fn under(self, allocator: &'static str) -> Self {
        Self { allocator: Some(allocator), ..self }
    }

    const fn only(self, enters: fn(&Workload) -> bool) -> Self {
        Self { enters, ..self }
    }
}

/// Written through the buffer's own methods, within the capacity that it was made with.
fn direct(workload: &Workload) -> bool {
    !workload.borrowed && !workload.grows()
}

#[cfg(feature = "rivals")]
fn frozen(workload: &Workload) -> bool {
    direct(workload) && workload.frozen
}

fn unfrozen(workload: &Workload) -> bool {
    direct(workload) && !workload.frozen
}

/// In the order of the report's rows.
#[rustfmt::skip]
pub static ALL: &[Contender] = &[
    Contender::new(BPOOL, "bpool", Subject, buffer_pool::current::measure),
    Contender::new(RELEASED, "bpool as released", Released, buffer_pool::released::measure),
    Contender::new("bpool-adaptive", "Adaptive BufferPool", Variant, buffer_pool::measure_adaptive),
    Contender::new(TIERED, "TieredPool", Variant, buffer_pool::measure_tiered),
    Contender::new("bpool-slice", "SlicePool::get", Variant, slice_pool::measure::<true>),
    Contender::new("bpool-dirty", "SlicePool::get_dirty", Variant, slice_pool::measure::<false>),
    Contender::new("bpool-object", "Pool::builder", Variant, object_pool::measure_hooks),
    Contender::new("bpool-resetting", "Pool::resetting", Variant, object_pool::measure_resetting),

    #[cfg(feature = "rivals")]
    Contender::new("commonware", "commonware-runtime", Role::Rival, commonware::measure).only(direct),
    #[cfg(feature = "rivals")]
    Contender::new("ntex", "ntex-bytes", Role::Rival, ntex::measure).only(ntex::enters),
    #[cfg(feature = "rivals")]
    Contender::new("zeropool", "zeropool", Role::Rival, zeropool::measure).only(direct),
    #[cfg(feature = "rivals")]
    Contender::new("opool", "opool", Role::Rival, opool::measure),
    #[cfg(feature = "rivals")]
    Contender::new("lockfree", "lockfree-object-pool", Role::Rival, lockfree::measure),
    #[cfg(feature = "rivals")]
    Contender::new(ARRAY_QUEUE, "Bare ArrayQueue", Role::Rival, array_queue::measure),

    Contender::new(GLIBC, "No pool, glibc", NoPool, no_pool::measure).under(GLIBC),
    Contender::new(MIMALLOC, "No pool, mimalloc", NoPool, no_pool::measure).under(MIMALLOC),
    Contender::new(JEMALLOC, "No pool, jemalloc", NoPool, no_pool::measure).under(JEMALLOC),

    Contender::new("vec-glibc", "A new Vec, glibc", Reference, no_pool::measure_vec)
        .under(GLIBC).only(unfrozen),
    Contender::new("vec-mimalloc", "A new Vec, mimalloc", Reference, no_pool::measure_vec)
        .under(MIMALLOC).only(unfrozen),
    Contender::new("vec-jemalloc", "A new Vec, jemalloc", Reference, no_pool::measure_vec)
        .under(JEMALLOC).only(unfrozen),
    #[cfg(feature = "rivals")]
    Contender::new("commonware-native", "commonware's IoBuf", Reference, commonware::measure_native)
        .only(frozen),
    #[cfg(feature = "rivals")]
    Contender::new("ntex-native", "ntex's own Bytes", Reference, ntex::measure_native)
        .only(frozen),
    Contender::new(FLOOR, "Floor: rewrite one's own buffer", Reference, floor::measure)
        .only(floor::enters),
];
