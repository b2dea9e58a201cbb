//! Framed transports, relays and buffered streams must carry the bytes that tokio's and tokio-util's
//! do, on the load that the input describes.

#![no_main]
#![allow(dead_code)]

#[path = "../../tests/common/mod.rs"]
mod common;
#[path = "../../tests/network/loads"]
mod loads {
    pub mod carry;
    pub mod load;
    pub mod peers;
}
#[path = "../../tests/network/rivals.rs"]
mod rivals;
#[path = "../../tests/network/script.rs"]
mod script;
#[path = "../../tests/network/wire.rs"]
mod wire;

use loads::load::{Kind, Load, PoolKind, Settings};
use rand::SeedableRng;
use rand::rngs::SmallRng;

fn random(seed: &[u8]) -> SmallRng {
    SmallRng::seed_from_u64(seed.iter().fold(0, |seed, &byte| seed << 8 | u64::from(byte)))
}

// Each step has a seed of its own, so that the fuzzer can change, move or drop one and leave the
// rest alone. It has settings of its own too, so that one peer's reads are of every length.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((head, steps)) = bytes.split_at_checked(8) else { return };
    let pools: Vec<PoolKind> = [PoolKind::USEFUL, PoolKind::USELESS].concat();
    let settings = Settings::draw(&mut random(&head[..4]), &pools);
    let frames: Vec<usize> = settings.frames(
        &mut random(&head[4..]),
        200 / settings.peers,
        common::MIB / settings.peers,
    );
    let steps = steps.chunks(4).map(random).map(|mut random| {
        let piece: Option<usize> = Settings::draw(&mut random, &pools).piece;
        let piece: Option<usize> = piece.filter(|_| settings.kind.packet().is_none());
        Settings { piece, ..settings.clone() }.step(&mut random)
    });
    let load = Load::new(settings.clone(), frames, steps.collect());
    let (ours, _) = loads::carry::compare(&load);
    if matches!(settings.kind, Kind::Relay | Kind::Buffered) {
        assert_eq!(ours.bad_retries, 0, "{settings:?}");
    }
});
