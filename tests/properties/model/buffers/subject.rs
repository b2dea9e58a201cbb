//! A `BufferPool` or a `TieredPool`, behind one interface.

use bpool::{Buffer, BufferPool, Freed, Stats, TieredPool};
use bytes::{Bytes, BytesMut};
use proptest::prelude::*;
use proptest::sample::select;

use crate::model::script::{max_idle, max_idle_bytes, percent, wipe};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Fixed,
    Adaptive,
    Tiered,
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub kind: Kind,
    pub wipe: bool,
    pub max_idle: usize,
    pub max_idle_bytes: usize,
    pub capacity: usize,
    pub max_capacity: usize,
    pub prefill: usize,
    pub pool_goes_first: bool,
}

pub fn settings(kind: impl Strategy<Value = Kind>) -> impl Strategy<Value = Settings> {
    let sizes =
        (select(&[64_usize, 0, 1, 100, 256, 1024]), select(&[0, 1, 192, 1000, 3072, 16_384]));
    (kind, wipe(), max_idle(), max_idle_bytes(), sizes, percent(), any::<bool>()).prop_map(
        |(kind, wipe, max_idle, max_idle_bytes, (capacity, growth), prefill, pool_goes_first)| {
            let room = max_idle.min(max_idle_bytes.checked_div(capacity).unwrap_or(usize::MAX));
            // A wiping pool gets none, so that whatever it reuses has been wiped and can be read.
            let prefill = if kind == Kind::Tiered || wipe { 0 } else { prefill.of(room) };
            let max_capacity = capacity + growth;
            Settings {
                kind,
                wipe,
                max_idle,
                max_idle_bytes,
                capacity,
                max_capacity,
                prefill,
                pool_goes_first,
            }
        },
    )
}

pub enum Subject {
    Single(BufferPool),
    Tiered(TieredPool),
}

macro_rules! forward {
    ($($name:ident($($argument:ident: $type:ty)?) -> $output:ty;)+) => {$(
        pub fn $name(&self $(, $argument: $type)?) -> $output {
            match self {
                Self::Single(pool) => pool.$name($($argument)?),
                Self::Tiered(pool) => pool.$name($($argument)?),
            }
        }
    )+};
}

impl Subject {
    pub fn new(settings: &Settings) -> Self {
        macro_rules! build {
            ($builder:expr) => {{
                let builder = $builder.max_capacity(settings.max_capacity);
                #[cfg(feature = "zeroize")]
                let builder = builder.wipe(settings.wipe);
                let builder = builder.max_idle(settings.max_idle);
                builder.max_idle_bytes(settings.max_idle_bytes).build().unwrap()
            }};
        }
        if settings.kind == Kind::Tiered {
            return Self::Tiered(build!(TieredPool::builder().min_capacity(settings.capacity)));
        }
        let builder = BufferPool::builder().capacity(settings.capacity).prefill(settings.prefill);
        Self::Single(build!(builder.adaptive(settings.kind == Kind::Adaptive)))
    }

    forward! {
        put(buffer: BytesMut) -> ();
        copy_from_slice(bytes: &[u8]) -> Bytes;
        max_capacity() -> usize;
        stats() -> Stats;
        trim() -> Freed;
        clear() -> ();
        close() -> ();
    }

    pub fn get(&self, size: usize) -> Buffer {
        match self {
            Self::Single(pool) => pool.get(),
            Self::Tiered(pool) => pool.get(size),
        }
    }

    pub fn try_get(&self, size: usize) -> Option<Buffer> {
        match self {
            Self::Single(pool) => pool.try_get(),
            Self::Tiered(pool) => pool.try_get(size),
        }
    }

    pub fn get_with_capacity(&self, size: usize) -> Buffer {
        match self {
            Self::Single(pool) => pool.get_with_capacity(size),
            Self::Tiered(pool) => pool.get(size),
        }
    }

    /// A request for each class. A `BufferPool`'s `try_get` serves any size.
    pub fn class_sizes(&self) -> Vec<usize> {
        match self {
            Self::Single(_) => vec![0],
            Self::Tiered(pool) => pool.class_stats().map(|class| class.0).collect(),
        }
    }

    /// How many idle buffers `try_get` could give for `size`, and are known to be free of views.
    pub fn ready_for(&self, size: usize) -> usize {
        let stats = match self {
            Self::Single(pool) => Some(pool.stats()),
            Self::Tiered(pool) => {
                pool.class_stats().find(|class| class.0 >= size).map(|class| class.1)
            }
        };
        stats.map_or(0, |stats| stats.idle - stats.parked)
    }
}
