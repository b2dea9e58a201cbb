//! The workloads. One operation is always: get a buffer, write 64 bytes, return it.

pub const KIB: usize = 1024;

/// Who gets the buffers, and when they go back.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// Each buffer is returned before the next get.
    Cycle,
    /// 64 gets, then 64 returns.
    Held,
    /// One thread gets and another drops.
    Handoff,
    /// Buffers are freed instead of returned, so every get finds the pool empty.
    Miss,
    /// Each thread exits after 1,000 cycles and a new one takes its place.
    Churn,
    /// Tokio tasks hold buffers across an await while idle workers steal them.
    Tasks,
    /// The 99.9th percentile of a `Cycle`.
    CycleTail,
    /// The 99.9th percentile of the single gets and returns in `Held`.
    HeldTail,
}

#[derive(Clone, Copy)]
pub struct Workload {
    /// The name on the command line.
    pub name: &'static str,
    /// The name in the report.
    pub title: &'static str,
    pub shape: Shape,
    /// Threads that use the pool at once.
    pub threads: usize,
    /// Capacity of each new buffer. At 0 it grows as it is written.
    pub size: usize,
    /// Buffers that the pool may keep.
    pub slots: usize,
    /// Whether the pool starts full.
    pub prefilled: bool,
    /// Whether each buffer becomes `Bytes` before it is dropped.
    pub frozen: bool,
    /// Whether each buffer is written through `&mut BytesMut`, as an encoder takes it.
    pub borrowed: bool,
}

impl Workload {
    const fn new(name: &'static str, title: &'static str, shape: Shape, threads: usize) -> Self {
        Self {
            name,
            title,
            shape,
            threads,
            size: 4 * KIB,
            // Room for a full ring and two thread caches, so that no pool runs dry.
            slots: 1024,
            prefilled: false,
            frozen: false,
            borrowed: false,
        }
    }

    const fn frozen(self, name: &'static str) -> Self {
        Self { name, frozen: true, ..self }
    }

    const fn borrowed(self, name: &'static str) -> Self {
        Self { name, borrowed: true, ..self }
    }

    const fn grown(self, name: &'static str) -> Self {
        Self { name, size: 0, ..self }
    }

    pub fn grows(&self) -> bool {
        self.size == 0
    }

    /// The title, for use outside the workload's own table.
    pub fn full_title(&self) -> String {
        let traits: [(bool, &str); 3] = [
            (self.borrowed, ", `&mut BytesMut`"),
            (self.grows(), ", grown"),
            (self.frozen, ", frozen"),
        ];
        traits
            .iter()
            .filter(|(has, _)| *has)
            .fold(self.title.into(), |title, (_, word)| title + word)
    }

    const fn size(self, size: usize) -> Self {
        Self { size, ..self }
    }

    const fn slots(self, slots: usize) -> Self {
        Self { slots, ..self }
    }

    /// The buffers are small, so that 100,000 of them are quick to make.
    const fn full(self, slots: usize) -> Self {
        Self { slots, prefilled: true, size: 256, ..self }
    }
}

const ONE: Workload = Workload::new("one-thread", "One thread", Shape::Cycle, 1);
const TWO: Workload = Workload::new("two-threads", "Two threads", Shape::Cycle, 2);
const HELD: Workload = Workload::new("held", "64 held at once", Shape::Held, 1);
const HANDOFF: Workload = Workload::new("handoff", "Get here, drop there", Shape::Handoff, 2);

pub const PLAIN: &[Workload] = &[ONE, TWO, HELD, HANDOFF];

pub const FROZEN: &[Workload] = &[
    ONE.frozen("frozen-one-thread"),
    TWO.frozen("frozen-two-threads"),
    HELD.frozen("frozen-held"),
    HANDOFF.frozen("frozen-handoff"),
];

pub const BORROWED: &[Workload] = &[
    ONE.borrowed("borrowed-one-thread"),
    TWO.borrowed("borrowed-two-threads"),
    HELD.borrowed("borrowed-held"),
    HANDOFF.borrowed("borrowed-handoff"),
];

pub const ENCODED: &[Workload] = &[
    FROZEN[0].borrowed("encoded-one-thread"),
    FROZEN[1].borrowed("encoded-two-threads"),
    FROZEN[2].borrowed("encoded-held"),
    FROZEN[3].borrowed("encoded-handoff"),
];

pub const GROWN: &[Workload] = &[
    ONE.grown("grown-one-thread"),
    TWO.grown("grown-two-threads"),
    HELD.grown("grown-held"),
    HANDOFF.grown("grown-handoff"),
];

pub const CLIFFS: &[Workload] = &[
    Workload::new("cliff-one-slot", "One slot", Shape::Cycle, 1).slots(1),
    Workload::new("cliff-one-slot-two", "One slot, two threads", Shape::Cycle, 2).slots(1),
    Workload::new("cliff-miss", "Always misses", Shape::Miss, 1),
    Workload::new("cliff-64-threads", "64 threads", Shape::Cycle, 64),
    Workload::new("cliff-churn", "Threads come and go", Shape::Churn, 1),
    Workload::new("cliff-churn-two", "Threads come and go, two at once", Shape::Churn, 2),
    Workload::new("cliff-tasks", "Tasks migrate", Shape::Tasks, 2),
];

pub const SIZES: &[Workload] = &[
    Workload::new("size-64b", "64 B", Shape::Cycle, 1).size(64),
    Workload::new("size-64k", "64 KiB", Shape::Cycle, 1).size(64 * KIB),
    Workload::new("size-1m", "1 MiB", Shape::Cycle, 1).size(KIB * KIB),
];

/// In pairs: a small pool, then a large one under the same load.
pub const DEPTHS: &[Workload] = &[
    Workload::new("idle-100", "100 idle", Shape::Cycle, 1).full(100),
    Workload::new("idle-100000", "100,000 idle", Shape::Cycle, 1).full(100_000),
    Workload::new("idle-100-held", "100 idle, 64 held", Shape::Held, 1).full(100),
    Workload::new("idle-100000-held", "100,000 idle, 64 held", Shape::Held, 1).full(100_000),
];

pub const TAILS: &[Workload] = &[
    Workload::new("tail-one-thread", "One thread", Shape::CycleTail, 1),
    Workload::new("tail-two-threads", "Two threads", Shape::CycleTail, 2),
    Workload::new("tail-held", "64 held, each get or return", Shape::HeldTail, 1),
];

pub fn all() -> impl Iterator<Item = &'static Workload> {
    [PLAIN, FROZEN, BORROWED, ENCODED, GROWN, CLIFFS, SIZES, DEPTHS, TAILS].into_iter().flatten()
}
