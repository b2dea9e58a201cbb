//! Which contenders meet on which workloads: the tables of the report.

use crate::contenders::{self, ARRAY_QUEUE, BPOOL, Contender, RELEASED, Role};
use crate::workloads::{self, Workload};

pub struct Table {
    pub title: &'static str,
    /// What the figures are.
    pub note: &'static str,
    pub workloads: &'static [Workload],
    invites: fn(&Contender) -> bool,
}

impl Table {
    pub fn contenders(&self) -> impl Iterator<Item = &'static Contender> {
        contenders::ALL.iter().filter(|contender| (self.invites)(contender))
    }
}

fn open_field(contender: &Contender) -> bool {
    contender.role != Role::Variant
}

pub static TABLES: &[Table] = &[
    Table {
        title: "Get, write 64 bytes, return",
        note: "4 KiB buffers, in pools of 1,024. Buffers cross threads in groups of 32. \
               \"No pool\" makes a new `BytesMut`, and is what the targets compare with.",
        workloads: workloads::PLAIN,
        invites: open_field,
    },
    Table {
        title: "The same, frozen to `Bytes`",
        note: "Rival pools use `Bytes::from_owner`. Rows that freeze to another type are for scale.",
        workloads: workloads::FROZEN,
        invites: open_field,
    },
    Table {
        title: "Written through `&mut BytesMut`",
        note: "As an encoder takes its buffer. The object pools hold a `BytesMut` here, and \
               ntex-bytes has its own. commonware-runtime and zeropool have none to lend.",
        workloads: workloads::BORROWED,
        invites: open_field,
    },
    Table {
        title: "Written through `&mut BytesMut`, then frozen",
        note: "Rival pools use `Bytes::from_owner`.",
        workloads: workloads::ENCODED,
        invites: open_field,
    },
    Table {
        title: "Grown buffers",
        note: "No capacity is set, as with `BufferPool::new`, so each buffer has grown to fit. \
               Pools whose buffers cannot start empty are left out.",
        workloads: workloads::GROWN,
        invites: open_field,
    },
    Table {
        title: "Cliffs",
        note: "64 threads are counted per busy core. Spawning and scheduling are part of the time.",
        workloads: workloads::CLIFFS,
        invites: |contender| [BPOOL, RELEASED, ARRAY_QUEUE].contains(&contender.name),
    },
    Table {
        title: "Other buffer sizes",
        note: "One thread, still writing 64 bytes.",
        workloads: workloads::SIZES,
        invites: open_field,
    },
    Table {
        title: "bpool's other pools",
        note: "The first row is a `BufferPool` of 4 KiB buffers. `SlicePool::get` zeroes all 4 KiB. \
               The last two hold `Vec<u8>`. Under `resetting`, they grow only to 64 B.",
        workloads: workloads::PLAIN,
        invites: |contender| matches!(contender.role, Role::Subject | Role::Variant),
    },
    Table {
        title: "Small and large pools",
        note: "One thread, and a pool prefilled to `max_idle` with 256 B buffers.",
        workloads: workloads::DEPTHS,
        invites: |contender| [BPOOL, RELEASED].contains(&contender.name),
    },
    Table {
        title: "99.9th percentile",
        note: "Each figure includes one reading of the clock, whose cost the floor shows.",
        workloads: workloads::TAILS,
        invites: open_field,
    },
];

/// One contender on one workload.
#[derive(Clone, Copy)]
pub struct Cell {
    pub workload: &'static Workload,
    pub contender: &'static Contender,
}

/// Every cell once, grouped by workload so that figures to be compared are taken close in time.
pub fn cells() -> impl Iterator<Item = Cell> {
    workloads::all()
        .flat_map(|workload| {
            contenders::ALL.iter().map(move |contender| Cell { workload, contender })
        })
        .filter(|cell| (cell.contender.enters)(cell.workload))
        .filter(|cell| {
            TABLES.iter().any(|table| {
                (table.invites)(cell.contender)
                    && table.workloads.iter().any(|workload| workload.name == cell.workload.name)
            })
        })
}
