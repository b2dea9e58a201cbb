//! Running a load, checking every byte, and counting what it costs.

use std::collections::VecDeque;
use std::sync::LazyLock;

use bpool::BufferPool;
use bytes::Bytes;

use super::load::{Arrival, Kind, Load, PERIOD, Settings, Step};
use super::peers::{self, MOVED};
use crate::common::MIB;
use crate::common::heap::Meter;
use crate::rivals::Codec;
use crate::wire::{Shared, Wire};

static TEXT: LazyLock<Vec<u8>> =
    LazyLock::new(|| (b'a'..).take(PERIOD).collect::<Vec<u8>>().repeat(24 * MIB / PERIOD));

#[derive(Debug, Default)]
pub struct Cost {
    /// The bytes of the frames that were read, and the bytes that were written.
    pub carried: (usize, usize),
    pub peak: usize,
    pub allocations: usize,
    pub allocated: usize,
    /// Undecoded bytes that were copied from one place to another.
    pub moved: usize,
    /// Steps, and reads and writes that moved bytes.
    pub calls: usize,
    pub bad_retries: usize,
}

/// What a peer is made from.
pub struct Setup<'a> {
    pub settings: &'a Settings,
    pub pool: Option<&'a BufferPool>,
    payloads: VecDeque<Bytes>,
    incoming: Bytes,
    wires: Vec<Shared>,
}

impl Setup<'_> {
    pub fn wire(&mut self) -> Shared {
        Meter::ignoring(|| {
            let wire = Shared::new(Wire {
                truncates: self.settings.kind.packet().is_some(),
                expected: Some((&TEXT, PERIOD)),
                ..Wire::new(self.incoming.clone())
            });
            self.wires.push(wire.clone());
            wire
        })
    }

    pub fn payloads(&self) -> VecDeque<Bytes> {
        Meter::ignoring(|| self.payloads.clone())
    }
}

/// The costs of ours and of tokio's, which must have carried the same bytes.
pub fn compare(load: &Load) -> (Cost, Cost) {
    let codec = match &load.settings.kind {
        Kind::Reader(codec) => codec.clone(),
        Kind::Broker { .. } => Codec::length_delimited(),
        _ => Codec::Packets(0),
    };
    let mut total = 0;
    let cut = |&len: &usize| {
        total += len;
        Bytes::from_static(&TEXT[(total - len) % PERIOD..][..len])
    };
    let payloads: VecDeque<Bytes> = load.frames.iter().map(cut).collect();
    let framed: Vec<Vec<u8>> = payloads.iter().map(|payload| codec.frame(payload)).collect();
    let incoming = Bytes::from(framed.concat());
    let lengths: Vec<usize> = framed.into_iter().map(|frame| frame.len()).collect();

    let pool = load.settings.pool.build();
    let [ours, theirs] = [Some(&pool), None].map(|pool| {
        let (payloads, incoming) = (payloads.clone(), incoming.clone());
        let setup = Setup { settings: &load.settings, pool, payloads, incoming, wires: Vec::new() };
        carry(setup, &load.steps, &lengths)
    });
    assert_eq!(pool.stats().in_use, 0, "{:?}", load.settings);
    assert_eq!(ours.carried.0 + ours.carried.1 > 0, total > 0, "{:?}", load.settings);
    if load.settings.kind.packet().is_some() {
        // tokio-util cuts a packet short if `with_capacity` gives it too little room.
        assert_eq!(ours.carried.0, total * load.settings.peers, "{:?}", load.settings);
    }
    assert_eq!(ours.carried, theirs.carried, "{:?}", load.settings);
    (ours, theirs)
}

/// After the steps, all that is left arrives, and the receivers take it.
fn carry(mut setup: Setup<'_>, steps: &[Step], lengths: &[usize]) -> Cost {
    let settings = setup.settings;
    let wires: Vec<Shared> = (0..settings.peers).map(|_| setup.wire()).collect();
    let mut arrivals = vec![lengths.iter(); settings.peers];
    let mut received = vec![0; settings.peers];
    let (mut kept, mut frames) = (VecDeque::new(), 0);
    let (arrival, count) = match settings.kind.packet() {
        Some(_) => (Arrival::Frame, lengths.len()),
        None => (Arrival::Bytes(MIB), setup.incoming.len() / MIB + lengths.len() / 100 + 2),
    };
    let last = |peer| Step { peer, arrival, window: usize::MAX, frames: usize::MAX };
    let ending = (0..count).flat_map(|_| (0..settings.peers).map(last));

    MOVED.set(0);
    let meter = Meter::start();
    let mut peers: Vec<_> =
        wires.iter().map(|wire| peers::open(&mut setup, wire.clone())).collect();
    let mut cost = Cost::default();
    for step in steps.iter().copied().chain(ending) {
        wires[step.peer].wire().deliver(match step.arrival {
            Arrival::Bytes(count) => count,
            Arrival::Frame => arrivals[step.peer].next().copied().unwrap_or(0),
        });
        wires[step.peer].wire().window = step.window;
        peers[step.peer](step, &mut |frame| {
            let start = received[step.peer] % PERIOD;
            assert!(TEXT[start..].starts_with(&frame), "{settings:?}");
            received[step.peer] += frame.len();
            frames += 1;
            if frames % settings.keep_one_in == 0 {
                Meter::ignoring(|| kept.push_front((start, frame)));
                kept.truncate(settings.most_kept);
            }
        });
        cost.calls += 1;
    }
    assert!(kept.iter().all(|(start, frame)| TEXT[*start..].starts_with(frame)), "{settings:?}");

    for wire in setup.wires.iter().map(Shared::wire) {
        cost.carried.1 += wire.written;
        cost.calls += wire.reads + wire.writes;
        cost.bad_retries += wire.bad_retries;
    }
    Cost {
        carried: (received.iter().sum(), cost.carried.1),
        peak: meter.peak(),
        allocations: meter.allocations(),
        allocated: meter.allocated(),
        moved: MOVED.get(),
        ..cost
    }
}
