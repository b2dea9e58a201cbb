//! Who takes part. Each file says how its contender is driven, and why that way is its fastest.

mod array_queue;
mod commonware;
mod lockfree;
mod no_pool;
mod ntex;
mod opool;
mod zeropool;

use crate::drive::{Job, floor};
use crate::workloads::Workload;

/// The allocators. Each has a worker binary and a contender of the same name.
pub const ALLOCATORS: [&str; 3] = ["glibc", "mimalloc", "jemalloc"];

pub const BPOOL: &str = "bpool";
pub const TIERED: &str = "bpool-tiered";
pub const ARRAY_QUEUE: &str = "array-queue";
pub const FLOOR: &str = "floor";

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// A plain `BufferPool`, which the targets are about.
    Subject,
    /// Another of bpool's pools, or another way to use one.
    Variant,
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
        Self {
            name,
            title,
            role,
            enters: |_| true,
            measure,
        }
    }

    const fn only(self, enters: fn(&Workload) -> bool) -> Self {
        Self { enters, ..self }
    }
}

/// In the order of the report's rows.
pub static ALL: &[Contender] = &[
    Contender::new(
        "commonware",
        "commonware-runtime",
        Role::Rival,
        commonware::measure,
    ),
    Contender::new("ntex", "ntex-bytes", Role::Rival, ntex::measure).only(ntex::enters),
    Contender::new("zeropool", "zeropool", Role::Rival, zeropool::measure),
    Contender::new("opool", "opool", Role::Rival, opool::measure),
    Contender::new(
        "lockfree",
        "lockfree-object-pool",
        Role::Rival,
        lockfree::measure,
    ),
    Contender::new(
        ARRAY_QUEUE,
        "Bare ArrayQueue",
        Role::Rival,
        array_queue::measure,
    ),
    Contender::new(
        ALLOCATORS[0],
        "No pool, glibc",
        Role::NoPool,
        no_pool::measure,
    ),
    Contender::new(
        ALLOCATORS[1],
        "No pool, mimalloc",
        Role::NoPool,
        no_pool::measure,
    ),
    Contender::new(
        ALLOCATORS[2],
        "No pool, jemalloc",
        Role::NoPool,
        no_pool::measure,
    ),
    Contender::new(
        "commonware-native",
        "commonware-runtime, to its own IoBuf",
        Role::Reference,
        commonware::measure_native,
    )
    .only(|workload| workload.frozen),
    Contender::new(
        "ntex-native",
        "ntex-bytes, to its own Bytes",
        Role::Reference,
        ntex::measure_native,
    )
    .only(|workload| workload.frozen),
    Contender::new(
        FLOOR,
        "Floor: rewrite one's own buffer",
        Role::Reference,
        floor::measure,
    )
    .only(floor::enters),
];
