//! What a load is, and how one is drawn from a seed.

use bpool::{BufferPool, TieredPool};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::common::{KIB, MIB};
use crate::rivals::Codec;

/// The `scale` of a load at its usual size. One of scale 1 has frames a tenth as long, and a tenth
/// of the steps.
pub const FULL: usize = 10;
/// All payloads are cut from a text that repeats after so many bytes.
pub const PERIOD: usize = 23;

#[derive(Clone, Debug)]
pub enum Kind {
    /// `FramedRead`.
    Reader(Codec),
    /// `FramedWrite`.
    Writer,
    /// One `FramedRead` whose frames are queued for many `FramedWrite`s, of which some are slow.
    Broker { subscribers: usize, slow: usize },
    /// `copy`.
    Relay,
    /// A `BufReader` that is copied to a `BufWriter`.
    Buffered,
    /// `ReaderStream`.
    Download,
    /// `UdpFramed`, over loopback.
    #[cfg(feature = "udp")]
    Datagrams,
}

#[derive(Clone, Copy, Debug)]
pub enum PoolKind {
    Plain(usize),
    Sized(usize, usize),
    Bounded {
        bytes: usize,
        max_capacity: usize,
    },
    Adaptive,
    Tiered,
    #[cfg(feature = "zeroize")]
    Wiping,
    Closed,
}

impl PoolKind {
    /// Pools that can keep a buffer of tokio's size.
    pub const USEFUL: &[Self] = &[
        Self::Plain(64),
        Self::Plain(64),
        Self::Plain(256),
        Self::Plain(4),
        Self::Sized(64, 8 * KIB),
        Self::Sized(8, 64 * KIB),
        Self::Bounded { bytes: 4 * MIB, max_capacity: 64 * KIB },
        Self::Bounded { bytes: 256 * KIB, max_capacity: 256 * KIB },
        Self::Adaptive,
        Self::Tiered,
        #[cfg(feature = "zeroize")]
        Self::Wiping,
    ];
    /// Pools that cannot.
    pub const USELESS: &[Self] = &[Self::Plain(0), Self::Sized(2, 128), Self::Closed];

    pub fn build(self) -> BufferPool {
        let within = |bytes| BufferPool::builder().max_idle_bytes(bytes);
        match self {
            Self::Plain(count) => BufferPool::new(count),
            Self::Sized(count, size) => BufferPool::sized(count, size),
            Self::Bounded { bytes, max_capacity } => {
                within(bytes).max_capacity(max_capacity).build().unwrap()
            }
            Self::Adaptive => within(4 * MIB).adaptive(true).build().unwrap(),
            Self::Tiered => TieredPool::builder().max_idle_bytes(2 * MIB).build().unwrap().into(),
            #[cfg(feature = "zeroize")]
            Self::Wiping => within(4 * MIB).wipe(true).build().unwrap(),
            Self::Closed => {
                let pool = BufferPool::new(8);
                pool.close();
                pool
            }
        }
    }
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub kind: Kind,
    pub pool: PoolKind,
    pub peers: usize,
    /// What `with_capacity` is given.
    pub capacity: Option<usize>,
    /// Frames are within half of `usual` either way, and one in a hundred of `rare`.
    pub usual: usize,
    pub rare: usize,
    /// The bytes that arrive in a step, if that is not one frame.
    pub piece: Option<usize>,
    /// How many steps in ten bring nothing, and in how many the receiver stalls at some byte.
    pub idle: u32,
    pub stalls: u32,
    /// One frame in `keep_one_in` is kept, until `most_kept` later ones have been.
    pub keep_one_in: usize,
    pub most_kept: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub peer: usize,
    pub arrival: Arrival,
    /// How much the receiver takes.
    pub window: usize,
    /// The most frames that the program takes or sends.
    pub frames: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum Arrival {
    Bytes(usize),
    Frame,
}

pub struct Load {
    pub settings: Settings,
    /// The lengths of the frames that each peer has to carry.
    pub frames: Vec<usize>,
    pub steps: Vec<Step>,
}

fn pick<T: Clone>(random: &mut impl Rng, options: &[T]) -> T {
    options.choose(random).unwrap().clone()
}

impl Kind {
    fn draw(random: &mut impl Rng) -> Self {
        match random.random_range(0..20) {
            0..2 => Self::Writer,
            2..4 => {
                let subscribers = pick(random, &[3, 20, 50]);
                Self::Broker { subscribers, slow: pick(random, &[0, 1, subscribers / 5 + 1]) }
            }
            4..6 => Self::Relay,
            6 => Self::Buffered,
            7 => Self::Download,
            #[cfg(feature = "udp")]
            8 => Self::Datagrams,
            _ => {
                let room = pick(random, &[1500, 8192, 9000, 65_535]);
                let codecs = [
                    Codec::length_delimited(),
                    Codec::length_delimited(),
                    Codec::lines(),
                    Codec::Reparsing,
                    Codec::Insistent,
                    Codec::Fixed(room),
                    Codec::HeaderFirst(None),
                    Codec::Packets(0),
                    pick(random, &[Codec::Packets(room), Codec::CopiedPackets(room)]),
                ];
                Self::Reader(pick(random, &codecs))
            }
        }
    }

    /// The longest packet, on a transport that drops what does not fit a read.
    pub fn packet(&self) -> Option<usize> {
        match self {
            Self::Reader(Codec::Packets(room @ 1..) | Codec::CopiedPackets(room)) => Some(*room),
            #[cfg(feature = "udp")]
            Self::Datagrams => Some(60_000),
            _ => None,
        }
    }
}

impl Settings {
    pub fn draw(random: &mut impl Rng, pools: &[PoolKind]) -> Self {
        let kind = Kind::draw(random);
        let usual = pick(random, &[20, 100, 100, 1000, 4000, 32_000, 200_000]);
        let capacity = pick(random, &[1500, 8 * KIB, 64 * KIB, 2 * MIB]);
        let piece = pick(random, &[1, 16, 100, 1460, 16 * KIB, 100 * KIB, MIB]);
        let is_broker = matches!(kind, Kind::Broker { .. });
        Self {
            pool: pick(random, pools),
            peers: if is_broker { 1 } else { pick(random, &[1, 1, 4, 30]) },
            capacity: (random.random_ratio(1, 5) && !is_broker).then_some(capacity),
            usual,
            rare: usual.max(pick(random, &[0, 0, 100_000, 2_000_000])),
            piece: (random.random_ratio(3, 5) && kind.packet().is_none()).then_some(piece),
            idle: pick(random, &[0, 0, 1, 5]),
            stalls: pick(random, &[0, 1, 5]),
            keep_one_in: pick(random, &[1, 1, 7, 100, usize::MAX, usize::MAX]),
            most_kept: pick(random, &[8, 90, 1000, usize::MAX]),
            kind,
        }
    }

    /// At most `count` lengths, that come to about `total` bytes at full scale.
    pub fn frames(&self, random: &mut impl Rng, count: usize, total: usize) -> Vec<usize> {
        let (mut frames, mut sum) = (Vec::new(), 0);
        while frames.len() < count && sum < total {
            let middle = if random.random_ratio(1, 100) { self.rare } else { self.usual };
            let len = random.random_range(middle / 2..=middle + middle / 2);
            frames.push(len);
            sum += len;
        }
        frames
    }

    pub fn step(&self, random: &mut impl Rng) -> Step {
        let is_behind = self.kind.packet().is_none() && random.random_ratio(1, 10);
        let stall = pick(random, &[1, 5000, 200_000]);
        Step {
            peer: random.random_range(0..self.peers),
            arrival: match random.random_ratio(self.idle, 10) {
                true => Arrival::Bytes(0),
                false => self.piece.map_or(Arrival::Frame, Arrival::Bytes),
            },
            window: match random.random_ratio(self.stalls, 10) {
                true => random.random_range(0..stall),
                false => usize::MAX,
            },
            frames: if is_behind { random.random_range(1..20) } else { usize::MAX },
        }
    }
}

impl Load {
    pub fn draw(seed: u64, pools: &[PoolKind], scale: usize) -> Self {
        let random = &mut StdRng::seed_from_u64(seed);
        let settings = Settings::draw(random, pools);
        let (count, total) = match settings.kind {
            Kind::Broker { subscribers, .. } => (10_000 / subscribers, 400 * MIB / subscribers),
            // It looks at each byte, which is slow in a test build.
            Kind::Reader(Codec::Lines(_)) => (3000, 2 * MIB),
            _ => (3000, 16 * MIB),
        };
        let mut frames =
            settings.frames(random, count / settings.peers, total.min(16 * MIB) / settings.peers);
        frames.iter_mut().for_each(|len| *len = *len * scale / FULL);
        let steps = (0..count * scale / FULL).map(|_| settings.step(random)).collect();
        Self::new(settings, frames, steps)
    }

    pub fn new(settings: Settings, mut frames: Vec<usize>, steps: Vec<Step>) -> Self {
        if let Some(longest) = settings.kind.packet() {
            frames.iter_mut().for_each(|len| *len = (*len).clamp(1, longest));
            // The first read comes before the decoder has reserved anything.
            frames[0] = frames[0].min(100);
        } else if matches!(settings.kind, Kind::Broker { .. }) {
            // So that the text goes on unbroken when a full queue drops a frame.
            frames.iter_mut().for_each(|len| *len = len.next_multiple_of(PERIOD));
        }
        Self { settings, frames, steps }
    }
}
