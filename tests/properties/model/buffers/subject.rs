//! A `BufferPool` or a `TieredPool`, behind one interface.

use bpool::{Buffer, BufferPool, Freed, Stats, TieredPool};
use bytes::BytesMut;

use crate::model::script::{Decode, Input, Portion};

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
    pub prefill: Portion,
    pub pool_goes_first: bool,
}

impl Decode for Settings {
    fn decode(input: &mut Input<'_>) -> Self {
        let capacity = input.one_of(&[64, 0, 1, 100, 256, 1024]);
        Self {
            kind: input.one_of(&[Kind::Fixed, Kind::Adaptive, Kind::Tiered]),
            wipe: input.byte() % 4 == 3 && cfg!(feature = "zeroize"),
            max_idle: input.max_idle(),
            max_idle_bytes: input.max_idle_bytes(),
            capacity,
            max_capacity: capacity + input.one_of(&[0, 1, 192, 1000, 3072, 16_384]),
            prefill: input.portion(),
            pool_goes_first: input.flag(),
        }
    }
}

impl Settings {
    /// A wiping pool gets none, so that whatever it reuses has been wiped and can be read.
    pub fn prefill(&self) -> usize {
        let fitting = self.max_idle_bytes.checked_div(self.capacity).unwrap_or(usize::MAX);
        let possible = self.kind != Kind::Tiered && !self.wipe;
        if possible { self.prefill.of(self.max_idle.min(fitting)) } else { 0 }
    }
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
        let builder = BufferPool::builder().capacity(settings.capacity).prefill(settings.prefill());
        Self::Single(build!(builder.adaptive(settings.kind == Kind::Adaptive)))
    }

    forward! {
        put(buffer: BytesMut) -> ();
        max_capacity() -> usize;
        idle() -> usize;
        idle_bytes() -> usize;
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

    /// The capacity and counters of each class. A `BufferPool` is one class that serves any size.
    pub fn classes(&self) -> Vec<(usize, Stats)> {
        match self {
            Self::Single(pool) => vec![(usize::MAX, pool.stats())],
            Self::Tiered(pool) => pool.class_stats().collect(),
        }
    }

    /// How many of those a `get` must find. A `BufferPool` passes over buffers that are larger than
    /// its callers need, so for that it is those which must have the configured capacity.
    pub fn ready_for_get(&self, size: usize, settings: &Settings) -> usize {
        let Stats { idle, idle_bytes, .. } = self.stats();
        let may_have_grown = match settings.kind {
            Kind::Tiered => 0,
            Kind::Fixed | Kind::Adaptive => idle_bytes - idle * settings.capacity,
        };
        self.ready_for(size).saturating_sub(may_have_grown)
    }

    /// How many idle buffers could serve `size` and are known to be free of views.
    pub fn ready_for(&self, size: usize) -> usize {
        let stats = match self {
            Self::Single(pool) => Some(pool.stats()),
            Self::Tiered(pool) => {
                pool.class_stats().find_map(|(capacity, stats)| (capacity >= size).then_some(stats))
            }
        };
        stats.map_or(0, |stats| stats.idle - stats.parked)
    }
}
