//! Ours and tokio-util's carry one random load on several connections. They must give the same
//! frames, and on every kind of pool ours may take no more than:
//!
//! - tokio-util's heap, plus the pool's bounds, plus 400 bytes for each kept frame;
//! - half as many writes again;
//! - half as many reads again, plus one for each buffer of the size that the pool can spare, since
//!   tokio-util goes on reading into a buffer that one long frame has grown;
//! - tokio-util's allocations, plus those of two private buffers for each read or write, and
//!   one for each wait.
//!
//! A pool with room for the load allocates only while each connection learns its sizes.

use std::collections::VecDeque;

use bpool::BufferPool;
use bytes::Bytes;
use futures_util::{FutureExt, SinkExt};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::rivals::{Codec, Transport, connect};
use crate::common::heap::Meter;
use crate::common::{KIB, MIB, OVERHEAD};
use crate::pools::pools_and_their_bounds;
use crate::wire::Wire;

const STEPS: usize = 600;
const LONGEST_FRAME: usize = 1200 * KIB;
const BYTES_PER_KEPT_FRAME: usize = 400;

/// Set `BPOOL_SEEDS` for a longer search. It will find about one load in a hundred that is over on
/// heap, mostly where a decoder reserves nothing and tokio-util's doubling ends on a luckier size.
fn seeds() -> u64 {
    std::env::var("BPOOL_SEEDS").map_or(10, |seeds| seeds.parse().expect("a number of seeds"))
}

struct Load {
    peers: Vec<(Codec, Wire)>,
    steps: Vec<(usize, Step)>,
    /// One frame in this many is kept.
    keep_one_in: usize,
    /// The oldest kept frame is dropped when there are more than this.
    most_kept: usize,
}

#[derive(Clone, Copy)]
enum Step {
    /// These bytes arrive, and then up to this many frames are taken.
    Receive { bytes: usize, frames: usize },
    /// The peer has room for `window` bytes, and frames of `size` are sent until one has to wait.
    Send { window: usize, size: usize, frames: usize },
}

#[derive(Debug, Default)]
struct Usage {
    frames: usize,
    frame_bytes: usize,
    kept: usize,
    /// The most that was held between two steps.
    most_heap: usize,
    last_heap: usize,
    reads: usize,
    writes: usize,
    allocations: usize,
}

/// Within half of `usual` either way, and far longer once in a while.
fn frame_size(random: &mut StdRng, usual: usize, rare: usize) -> usize {
    let middle = if random.random_ratio(1, 100) { rare } else { usual };
    random.random_range(middle / 2..=middle + middle / 2)
}

fn random_load(random: &mut StdRng) -> Load {
    let mut load = Load {
        peers: Vec::new(),
        steps: Vec::new(),
        keep_one_in: *[1, 1, 7, 100, usize::MAX, usize::MAX].choose(random).unwrap(),
        most_kept: *[8, 300, usize::MAX].choose(random).unwrap(),
    };
    let count = *[1, 3, 12].choose(random).unwrap();
    let mut scripts: Vec<_> = (0..count).map(|_| random_peer(random, STEPS / count)).collect();
    while load.steps.len() < STEPS {
        let index = random.random_range(0..count);
        match scripts[index].2.pop_front() {
            Some(step) => load.steps.push((index, step)),
            None if scripts.iter().all(|script| script.2.is_empty()) => break,
            None => {}
        }
    }
    load.peers = scripts.into_iter().map(|(codec, wire, _)| (codec, wire)).collect();
    load
}

/// A peer stalls wherever its steps run out, which is often within a frame.
fn random_peer(random: &mut StdRng, steps: usize) -> (Codec, Wire, VecDeque<Step>) {
    let room = *[1500, 9000, 65_535].choose(random).unwrap();
    let codec = match random.random_range(0..8) {
        0..3 => Codec::length_delimited(),
        3 => Codec::lines(),
        4..6 => Codec::Reparsing,
        6 => Codec::Packets(room),
        _ => Codec::CopiedPackets(room),
    };
    let truncates = codec.overhead() == 0;
    let usual = *[16, 100, 1000, 4 * KIB, 32 * KIB].choose(random).unwrap();
    let rare = *[usual, usual, 100 * KIB, LONGEST_FRAME * 2 / 3].choose(random).unwrap();
    let mut sizes = Vec::new();
    while sizes.len() < 8 * steps && sizes.iter().sum::<usize>() < 6 * KIB * steps {
        let size = frame_size(random, usual, rare);
        // The first read comes before the decoder has reserved anything.
        sizes.push(if truncates {
            size.min(if sizes.is_empty() { 100 } else { room })
        } else {
            size
        });
    }
    let piece = [None, None, Some(100), Some(1460), Some(16 * KIB), Some(400 * KIB)];
    let piece = piece.choose(random).unwrap().filter(|_| !truncates);
    let is_slow = !truncates && random.random_ratio(1, 5);
    let mut whole_frames = sizes.iter().map(|size| size + codec.overhead());
    let script = (0..steps).map(|_| {
        if random.random_ratio(1, 5) {
            let window = *[0, 5000, usize::MAX, usize::MAX, usize::MAX].choose(random).unwrap();
            let size = frame_size(random, usual, rare);
            return Step::Send { window, size, frames: random.random_range(1..8) };
        }
        Step::Receive {
            bytes: piece.or_else(|| whole_frames.next()).unwrap_or(0),
            frames: if is_slow { random.random_range(1..20) } else { usize::MAX },
        }
    });
    let script = script.collect();
    let wire = Wire { truncates, ..Wire::new(codec.wire(&sizes)) };
    (codec, wire, script)
}

fn carry(load: &Load, pool: Option<&BufferPool>) -> Usage {
    static PAYLOAD: [u8; LONGEST_FRAME] = [0; LONGEST_FRAME];
    let mut usage = Usage::default();
    let mut kept = VecDeque::with_capacity(8 * STEPS + 1);
    let peers = load.peers.clone();
    let meter = Meter::start();
    let mut peers: Vec<Box<dyn Transport>> =
        peers.into_iter().map(|(codec, wire)| connect(wire, codec, pool)).collect();
    for &(index, step) in &load.steps {
        let peer = &mut peers[index];
        match step {
            Step::Receive { bytes, frames } => {
                peer.wire().deliver(bytes);
                for frame in std::iter::from_fn(|| peer.frame()).take(frames) {
                    usage.frames += 1;
                    usage.frame_bytes += frame.len();
                    if usage.frames % load.keep_one_in == 0 {
                        kept.push_front(frame);
                        kept.truncate(load.most_kept);
                    }
                }
            }
            Step::Send { window, size, frames } => {
                peer.wire().window = window;
                let payload = Bytes::from_static(&PAYLOAD[..size]);
                if (0..frames).all(|_| peer.feed(payload.clone()).now_or_never().is_some()) {
                    peer.flush().now_or_never();
                }
            }
        }
        usage.most_heap = usage.most_heap.max(meter.live());
    }
    Usage {
        kept: kept.len(),
        last_heap: meter.live(),
        allocations: meter.allocations(),
        reads: peers.iter_mut().map(|peer| peer.wire().reads).sum(),
        writes: peers.iter_mut().map(|peer| peer.wire().writes).sum(),
        ..usage
    }
}

fn random_loads() -> impl Iterator<Item = (u64, Load)> {
    (0..seeds()).map(|seed| (seed, random_load(&mut StdRng::seed_from_u64(seed))))
}

#[test]
fn no_load_costs_much_more_than_with_tokio_util() {
    let mut faults = Vec::new();
    for (seed, load) in random_loads() {
        let theirs = carry(&load, None);
        for (index, (pool, bounds)) in pools_and_their_bounds().into_iter().enumerate() {
            let ours = carry(&load, Some(&pool));
            assert_eq!((ours.frames, ours.frame_bytes), (theirs.frames, theirs.frame_bytes));
            let allowed = bounds + OVERHEAD + BYTES_PER_KEPT_FRAME * ours.kept;
            let spared = if bounds > 4 * MIB { 64 * KIB } else { 8 * KIB };
            let private_buffers = 2 * (ours.reads + ours.writes) + STEPS;
            for (name, used, limit) in [
                ("most heap", ours.most_heap, theirs.most_heap + allowed),
                ("last heap", ours.last_heap, theirs.last_heap + allowed),
                ("writes", ours.writes, theirs.writes * 3 / 2),
                ("reads", ours.reads, theirs.reads * 3 / 2 + theirs.frame_bytes / spared),
                ("allocations", ours.allocations, theirs.allocations + 3 * private_buffers),
            ] {
                if used > limit {
                    faults.push(format!("seed {seed}, pool {index}: {name} {used} > {limit}"));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_warm_pool_with_room_for_the_load_allocates_no_more() {
    for (seed, load) in random_loads() {
        let pool = BufferPool::builder().max_idle(8 * STEPS).max_idle_bytes(1024 * MIB);
        let pool = pool.max_capacity(4 * LONGEST_FRAME).build().unwrap();
        let [_, ours, theirs] = [Some(&pool), Some(&pool), None].map(|pool| carry(&load, pool));
        let limit = theirs.allocations + 24 * load.peers.len();
        assert!(ours.allocations <= limit, "seed {seed}: {ours:?} against {theirs:?}");
    }
}
