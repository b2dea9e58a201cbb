//! Random scripts on every pool, against plain models and a counting allocator. They assert the
//! README's contract and what the documentation says of each call, and no tuning.
//!
//! After every action:
//!
//! 1. Each guard and view shows what a plain twin does that was given the same calls.
//! 2. What is idle is within both bounds, and is nothing once the pool is closed.
//! 3. The counters account for every get and every return.
//!
//! Where the action allows:
//!
//! 4. What is handed out is clean, large enough and owned by nobody else.
//! 5. Nothing idle is overlooked, and a return is freed only for a reason that is true of it.
//! 6. A round of gets and returns that fits the pool stops allocating when it is repeated.
//! 7. `idle_bytes` is what the allocator gets back when the idle buffers are freed.
//! 8. `trim` frees nothing that was needed since the last one, and everything if nothing was.
//! 9. `try_get` finds every buffer that has no readers, and pinned ones never pass their share.
//!
//! At the end, whether handles or guards go first, the heap is as it was at the start.
//!
//! The seed is fixed. `PROPTEST_RNG_SEED` picks another, and `PROPTEST_CASES` runs more.

#[path = "../common/heap.rs"]
mod heap;
mod model;

use std::env;

use model::buffers::Kind;
use model::script::Script;
use model::{buffers, builders, objects, parking, slices};
use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, RngSeed, TestRunner};

#[test]
fn fixed_buffer_pool_follows_its_model() {
    check(256, buffer_scripts(Kind::Fixed), buffers::run);
}

#[test]
fn adaptive_buffer_pool_follows_its_model() {
    check(96, buffer_scripts(Kind::Adaptive), buffers::run);
}

#[test]
fn tiered_pool_follows_its_model() {
    check(128, buffer_scripts(Kind::Tiered), buffers::run);
}

#[test]
fn free_buffers_are_all_found_and_pinned_ones_keep_to_their_share() {
    check(256, scripts(parking::max_idle(), parking::action()), parking::run);
}

#[test]
fn slice_pool_follows_its_model() {
    check(128, scripts(slices::settings(), slices::action()), slices::run);
}

#[test]
fn object_pool_follows_its_model() {
    check(128, scripts(objects::settings(), objects::action()), objects::run);
}

#[test]
fn builders_refuse_by_name_or_build_a_working_pool() {
    check(2048, builders::settings(), builders::run);
}

/// Shrinking goes once from left to right. Simpler actions and settings make more actions needless,
/// so flags that start as true then offer the last 32 for deletion again.
fn scripts<S: Strategy, A: Strategy>(
    settings: S,
    action: A,
) -> impl Strategy<Value = Script<S::Value, A::Value>> {
    (vec(action, 0..160), settings, [weighted(1.0); 32]).prop_map(
        |(mut actions, settings, flags)| {
            let mut flags = (0..actions.len()).rev().map(|from_end| flags.get(from_end));
            actions.retain(|_| flags.next().flatten() != Some(&false));
            Script { settings, actions }
        },
    )
}

fn buffer_scripts(kind: Kind) -> impl Strategy<Value = Script<buffers::Settings, buffers::Action>> {
    scripts(buffers::settings(Just(kind)), buffers::action())
}

fn check<S: Strategy>(cases: u32, inputs: S, run: fn(&S::Value)) {
    let mut config = ProptestConfig {
        failure_persistence: None,
        max_shrink_iters: 10_000,
        // Each `prop_oneof` seeds generators of its own, which is slow with the default, ChaCha.
        rng_algorithm: RngAlgorithm::XorShift,
        ..ProptestConfig::default()
    };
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
