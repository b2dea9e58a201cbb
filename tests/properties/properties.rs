//! Random action sequences on every pool, against plain models and a counting allocator.
//!
//! After every action:
//!
//! 1. Each live guard and view holds exactly the bytes that its model does.
//! 2. What is idle is within both bounds, and is nothing once the pool is closed.
//! 3. The counters account for every get and every return.
//!
//! Where the action allows:
//!
//! 4. What is handed out is clean, large enough and owned by nobody else.
//! 5. A get misses only if nothing of the size that it wants is idle, and a return that fits is kept.
//! 6. A hit and a return allocate nothing, in a class that this thread has used before.
//! 7. `idle_bytes` is what the allocator gets back when the idle buffers are freed.
//! 8. `trim` frees nothing that was needed since the last one, and everything if nothing was.
//!
//! At the end, whether handles or guards go first, the heap is as it was at the start.
//!
//! The seed is fixed. `PROPTEST_RNG_SEED` picks another, and `PROPTEST_CASES` runs more.

#[path = "../common/heap.rs"]
mod heap;
mod model;

use std::env;
use std::fmt::Debug;

use model::script::{ACTION_BYTES, Decode, Input, SETTINGS_BYTES, Script};
use model::{buffers, builders, objects, slices};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};

#[test]
fn fixed_buffer_pool_follows_its_model() {
    check(256, buffer_scripts(buffers::Kind::Fixed, false), buffers::run);
}

#[test]
fn adaptive_buffer_pool_follows_its_model() {
    check(96, buffer_scripts(buffers::Kind::Adaptive, false), buffers::run);
}

#[test]
fn tiered_pool_follows_its_model() {
    check(96, buffer_scripts(buffers::Kind::Tiered, false), buffers::run);
}

#[test]
#[cfg(feature = "zeroize")]
fn wiping_buffer_pool_follows_its_model() {
    check(64, buffer_scripts(buffers::Kind::Fixed, true), buffers::run);
}

#[test]
#[cfg(feature = "zeroize")]
fn wiping_tiered_pool_follows_its_model() {
    check(32, buffer_scripts(buffers::Kind::Tiered, true), buffers::run);
}

#[test]
fn slice_pool_follows_its_model() {
    check(128, scripts(), slices::run);
}

#[test]
fn object_pool_follows_its_model() {
    check(128, scripts(), objects::run);
}

#[test]
fn builders_refuse_by_name_or_build_a_working_pool() {
    let settings = any::<[u8; 24]>().prop_map(|bytes| Decode::decode(&mut Input::new(&bytes)));
    check(2048, settings, builders::run);
}

/// Generates bytes, as the fuzzer does, but in whole actions so that shrinking can drop one.
fn scripts<S: Decode + Debug, A: Decode + Debug>() -> impl Strategy<Value = Script<S, A>> {
    (any::<[u8; SETTINGS_BYTES]>(), vec(any::<[u8; ACTION_BYTES]>(), 0..160)).prop_map(
        |(settings, actions)| Script::from_bytes(&[&settings, actions.as_flattened()].concat()),
    )
}

fn buffer_scripts(
    kind: buffers::Kind,
    wipe: bool,
) -> impl Strategy<Value = Script<buffers::Settings, buffers::Action>> {
    scripts().prop_map(move |Script { settings, actions }| Script {
        settings: buffers::Settings { kind, wipe, ..settings },
        actions,
    })
}

fn check<T: Debug>(cases: u32, inputs: impl Strategy<Value = T>, run: fn(&T)) {
    let mut config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    if env::var_os("PROPTEST_CASES").is_none() {
        config.cases = cases;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    let outcome = TestRunner::new(config).run(&inputs, |input| {
        run(&input);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}
