//! Our connections and tokio's or tokio-util's carry the same random loads.
//!
//! The bytes must be the same on each, and cost must grow no faster than the input. Tuning is judged
//! over all of them together. `--nocapture` lists the loads that lose, and `BPOOL_LOADS` sets how
//! many are run.
//!
//! To add a type, give it a `load::Kind` and a program in `peers`.

mod carry;
mod load;
mod peers;

use carry::{Cost, compare};
use load::{Arrival, FULL, Kind, Load, PoolKind, Settings, Step};

use crate::common::{KIB, MIB};

fn count() -> u64 {
    std::env::var("BPOOL_LOADS").map_or(320, |count| count.parse().expect("a number of loads"))
}

fn traffic(cost: &Cost) -> usize {
    cost.carried.0 + cost.carried.1
}

/// The ways in which ours is far worse.
fn excesses(ours: &Cost, theirs: &Cost) -> Vec<String> {
    let limits = [
        ("peak", ours.peak, theirs.peak, theirs.peak * 3 / 2 + 4 * MIB),
        ("allocations", ours.allocations, theirs.allocations, 2 * theirs.allocations + 600),
        ("bytes", ours.allocated, theirs.allocated, 2 * theirs.allocated + traffic(ours) + 8 * MIB),
    ];
    let over = limits.into_iter().filter(|&(_, ours, _, limit)| ours > limit);
    over.map(|(name, ours, theirs, _)| format!("{name} {ours} against {theirs}")).collect()
}

/// Cost in proportion would be ten times as much, and quadratic cost a hundred. Longer frames may
/// also pass what the pool keeps, and then each takes a few allocations of its length.
fn is_linear(small: &Cost, large: &Cost, theirs: &Cost) -> bool {
    let limit = |small, theirs| 2 * usize::max(FULL * small, theirs) + 6 * traffic(large) + 4 * MIB;
    large.allocated <= limit(small.allocated, theirs.allocated)
        && large.moved <= limit(small.moved, theirs.moved)
}

#[test]
fn few_loads_cost_far_more_than_with_tokio_and_none_grows_faster_than_its_input() {
    let (mut losses, mut unexcused) = (0, Vec::new());
    for seed in 0..count() {
        let load = Load::draw(seed, PoolKind::USEFUL, FULL);
        let (ours, theirs) = compare(&load);
        let (small, _) = compare(&Load::draw(seed, PoolKind::USEFUL, 1));
        if !is_linear(&small, &ours, &theirs) {
            println!("seed {seed} grows: {small:?}, and then {ours:?}");
            unexcused.push(seed);
        }
        if matches!(load.settings.kind, Kind::Relay) {
            assert_eq!(ours.bad_retries, 0, "seed {seed}");
        }
        let excesses = excesses(&ours, &theirs);
        if !excesses.is_empty() {
            println!("seed {seed}: {excesses:?} for {} B, {:?}", traffic(&ours), load.settings);
            losses += 1;
            // A writer holds no buffer while it is idle, so it needs the pool to have its size.
            let pool = load.settings.pool.build();
            let fits =
                pool.capacity() <= 16 * KIB && 2 * load.settings.usual <= pool.max_capacity();
            let is_broker = matches!(load.settings.kind, Kind::Broker { .. });
            if is_broker && fits || matches!(load.settings.kind, Kind::Relay) {
                unexcused.push(seed);
            }
        }
    }
    println!("{losses} of {} loads are far worse", count());
    assert!(losses <= count() / 20 && unexcused.is_empty(), "{losses}, with {unexcused:?}");
}

/// A connection with no bytes holds no buffer, so here it has to allocate whenever it wakes.
#[test]
fn a_pool_that_keeps_no_buffer_costs_an_allocation_for_each_wake_and_no_heap() {
    for seed in 0..count() / 10 {
        let load = Load::draw(seed, PoolKind::USELESS, FULL);
        let (ours, theirs) = compare(&load);
        let context = format!("seed {seed}: {ours:?} against {theirs:?}, {:?}", load.settings);
        assert!(ours.peak <= theirs.peak * 2 + 4 * MIB, "{context}");
        assert!(ours.allocations <= 2 * theirs.allocations + 3 * ours.calls, "{context}");
    }
}

#[test]
fn a_broker_with_slow_subscribers_costs_about_what_it_does_with_tokio_util() {
    for (size, slow) in [(4 * KIB, 1), (64 * KIB, 10)] {
        let settings = Settings {
            kind: Kind::Broker { subscribers: 50, slow },
            pool: PoolKind::Plain(64),
            peers: 1,
            ..Load::draw(0, PoolKind::USEFUL, 1).settings
        };
        let step = Step { peer: 0, arrival: Arrival::Frame, window: 300, frames: usize::MAX };
        let (ours, theirs) = compare(&Load::new(settings, vec![size; 300], vec![step; 300]));
        assert_eq!(excesses(&ours, &theirs), [""; 0], "{size} bytes");
    }
}
