//! Our connections and tokio's or tokio-util's carry the same random loads.
//!
//! The bytes must be the same on each, and cost must grow no faster than the input. A load may cost
//! far more here than there only if it is listed in `known_losers.txt`, whose header says how to
//! rewrite it. `--nocapture` gives the losers' figures, and `BPOOL_LOADS` sets how many loads are run.
//!
//! To add a type, give it a `load::Kind` and a program in `peers`.

mod carry;
mod load;
mod peers;
mod record;

use carry::{Cost, compare};
use load::{Arrival, FULL, Kind, Load, PoolKind, Settings, Step};

use crate::common::{KIB, MIB};

fn count() -> u64 {
    std::env::var("BPOOL_LOADS")
        .map_or(record::LOADS, |count| count.parse().expect("a number of loads"))
}

fn traffic(cost: &Cost) -> usize {
    cost.carried.0 + cost.carried.1
}

/// Each measure's name, our figure, and the figure above which ours is far worse than theirs.
fn measures(ours: &Cost, theirs: &Cost) -> [(&'static str, usize, usize); 3] {
    [
        ("peak", ours.peak, theirs.peak * 3 / 2 + 4 * MIB),
        ("allocations", ours.allocations, 2 * theirs.allocations + 600),
        ("bytes", ours.allocated, 2 * theirs.allocated + traffic(ours) + 8 * MIB),
    ]
}

/// Cost in proportion would be ten times as much, and quadratic cost a hundred. Longer frames may
/// also pass what the pool keeps, and then each takes a few allocations of its length.
fn is_linear(small: &Cost, large: &Cost, theirs: &Cost) -> bool {
    let limit = |small, theirs| 2 * usize::max(FULL * small, theirs) + 6 * traffic(large) + 4 * MIB;
    large.allocated <= limit(small.allocated, theirs.allocated)
        && large.moved <= limit(small.moved, theirs.moved)
}

#[test]
#[cfg_attr(
    not(all(feature = "udp", feature = "zeroize")),
    ignore = "with fewer features, the seeds give other loads than the record's"
)]
fn only_known_loads_cost_far_more_than_with_tokio_and_none_grows_faster_than_its_input() {
    let (mut record, mut losers) = (record::Record::new(), 0);
    for seed in 0..count() {
        let load = Load::draw(seed, PoolKind::USEFUL, FULL);
        let (ours, theirs) = compare(&load);
        let (small, _) = compare(&Load::draw(seed, PoolKind::USEFUL, 1));
        assert!(is_linear(&small, &ours, &theirs), "seed {seed}: {small:?}, and then {ours:?}");
        if matches!(load.settings.kind, Kind::Relay) {
            assert_eq!(ours.bad_retries, 0, "seed {seed}");
        }
        let measures = measures(&ours, &theirs);
        if measures.iter().any(|(_, figure, limit)| figure > limit) {
            println!("seed {seed}: {ours:?} against {theirs:?}, {:?}", load.settings);
            losers += 1;
        }
        for (name, figure, limit) in measures {
            record.judge(seed, name, figure, limit, &load.settings);
        }
    }
    record.finish();
    assert!(losers <= count().max(record::LOADS) / 20, "{losers} loads are far worse");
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
        for (name, figure, limit) in measures(&ours, &theirs) {
            assert!(figure <= limit, "{name} {figure} is above {limit}, for {size} bytes");
        }
    }
}
