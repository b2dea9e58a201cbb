//! The property tests' models, strategies and counting allocator, for the fuzz targets.

#[path = "../../tests/common/heap.rs"]
mod heap;
#[path = "../../tests/properties/model/mod.rs"]
mod model;

use model::script::Script;
pub use model::{buffers, builders, objects, parking, slices};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{RngAlgorithm, RngSeed, TestRunner};

const SEED_BYTES: usize = 4;

/// The settings and each action have a seed of their own, so that the fuzzer can change, move or
/// drop one and leave the rest alone.
pub fn script<S: Strategy, A: Strategy>(
    bytes: &[u8],
    settings: S,
    action: A,
) -> Script<S::Value, A::Value> {
    let mut seeds = bytes.chunks(SEED_BYTES);
    Script {
        settings: generate(seeds.next().unwrap_or_default(), &settings),
        actions: seeds.map(|seed| generate(seed, &action)).collect(),
    }
}

/// The bytes are only a seed, because proptest's pass-through generator halves its input for each
/// option that a `prop_oneof` passes over.
pub fn generate<S: Strategy>(seed: &[u8], strategy: &S) -> S::Value {
    let seed: u64 = seed.iter().fold(0, |seed, &byte| seed.rotate_left(8) ^ u64::from(byte));
    let mut runner = TestRunner::new(ProptestConfig {
        rng_seed: RngSeed::Fixed(seed),
        rng_algorithm: RngAlgorithm::XorShift,
        ..ProptestConfig::default()
    });
    strategy.new_tree(&mut runner).expect("no strategy rejects a value").current()
}
