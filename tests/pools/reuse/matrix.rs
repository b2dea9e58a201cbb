//! Every combination of pool, way of writing, ending and load. A seeded sample of them runs by
//! default. `BPOOL_MATRIX=all` runs them all, and with `--nocapture` prints each one's figures.
//! Any other value picks cells by parts of those lines, as in `BPOOL_MATRIX="Tiered;Render"`.

use std::env;

use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use super::load::{Cost, Ending, Flight, Load, MAX_IDLE, Pace, Pool, Sizes, Writing};
use crate::common::{KIB, MIB};

const POOLS: [Pool; 4] = [Pool::New(MAX_IDLE), Pool::Default, Pool::Adaptive, Pool::Tiered];
const WRITINGS: [Writing; 4] =
    [Writing::Guard, Writing::BytesMut, Writing::Patched, Writing::Extend];
const ENDINGS: [Ending; 4] = [Ending::Drop, Ending::Freeze, Ending::SplitFreeze, Ending::Render];

const SAMPLE: usize = 12;

fn cells(pools: &[Pool], sizes: &[Sizes], flights: &[Flight]) -> Vec<Load> {
    fn vary<T: Copy>(cells: Vec<Load>, values: &[T], set: fn(Load, T) -> Load) -> Vec<Load> {
        cells.iter().flat_map(|&cell| values.iter().map(move |&value| set(cell, value))).collect()
    }
    let cells = pools.iter().map(|&pool| Load::new(pool, sizes[0])).collect();
    let cells = vary(cells, sizes, |cell, sizes| Load { sizes, ..cell });
    let cells = vary(cells, flights, |cell, flight| Load { flight, ..cell });
    let cells = vary(cells, &WRITINGS, |cell, writing| Load { writing, ..cell });
    let cells = vary(cells, &[Pace::AtOnce, Pace::InPieces], |cell, pace| Load { pace, ..cell });
    vary(cells, &ENDINGS, |cell, ending| Load { ending, ..cell })
}

/// Whether the pool may keep all that the load needs it to. A guard that is out takes no room.
fn fits_the_bounds(load: Load, cost: Cost) -> bool {
    let (max_idle, max_idle_bytes) = load.pool.bounds();
    let is_handed_on = load.ending == Ending::Drop && matches!(load.flight, Flight::Window(_));
    let count = load.flight.count();
    let bytes = cost.peak_data * 3 / 2 + count * load.pool.starting_capacity();
    is_handed_on || (count <= max_idle && bytes <= max_idle_bytes)
}

/// The most allocations for each message, and the most heap.
fn limits(load: Load, cost: Cost) -> (f64, usize) {
    let starts = load.flight.count() * load.pool.starting_capacity();
    let heap = 3 * cost.peak_data + starts + 3 * MIB;
    let is_borrowed = load.writing == Writing::BytesMut;
    // A tiered pool gives the size that it is told, and cannot step in when bytes outgrows that.
    if !fits_the_bounds(load, cost) || (is_borrowed && load.pool == Pool::Tiered) {
        // The two are the buffer that was too small, and the header that parks the grown one.
        return (load.cost_with_no_pool().allocations + 2.0, heap + load.pool.bounds().1);
    }
    match load.sizes {
        // These are above the maximum that it has learnt, so bytes doubles them up from 512.
        Sizes::Percent(1, _) if is_borrowed && load.pool == Pool::Adaptive => (0.15, heap),
        // A minority outgrows its buffers inside bytes, and too many are in flight to make all large.
        Sizes::Percent(10, _) | Sizes::Logarithmic(_) if is_borrowed && load.flight.count() > 1 => {
            (load.cost_with_no_pool().allocations, 2 * heap)
        }
        // Its 21 classes, each at its own peak, need about as many places as the pool has.
        Sizes::Logarithmic(_) if load.flight.count() == 100 && load.pool == Pool::Adaptive => {
            (0.2, heap)
        }
        _ => (0.1, heap),
    }
}

/// What is wrong with `cost`, if anything.
fn fault(load: Load, cost: Cost) -> Option<String> {
    let (most_allocations, most_heap) = limits(load, cost);
    let Cost { allocations, peak_heap, .. } = cost;
    (allocations > most_allocations || peak_heap > most_heap).then(|| {
        format!("{load:?}: {allocations:.2} of {most_allocations:.2} allocations, {peak_heap} of {most_heap} bytes")
    })
}

fn check(mut cells: Vec<Load>, cost: fn(Load) -> Cost) {
    let wanted = env::var("BPOOL_MATRIX").unwrap_or_default();
    if wanted.is_empty() {
        cells.shuffle(&mut StdRng::seed_from_u64(12));
        cells.truncate(SAMPLE);
    } else if wanted != "all" {
        cells.retain(|cell| wanted.split(';').all(|part| format!("{cell:?}").contains(part)));
    }
    let faults = cells.into_iter().filter_map(|load| {
        let cost = cost(load);
        if !wanted.is_empty() {
            println!("{load:?}: {cost:?}");
        }
        fault(load, cost)
    });
    let faults: Vec<_> = faults.collect();
    assert!(faults.is_empty(), "{} cells fail:\n{}", faults.len(), faults.join("\n"));
}

const WINDOWS: [Flight; 3] = [Flight::Window(1), Flight::Window(100), Flight::Window(300)];

#[test]
fn equal_sizes() {
    let sizes = [200, 8 * KIB + 100, MIB - 1000].map(Sizes::All);
    check(cells(&POOLS, &sizes, &WINDOWS), Load::cost);
}

#[test]
fn two_sizes() {
    let sizes = [Sizes::Percent(1, 500_000), Sizes::Percent(50, 100_000)];
    check(cells(&POOLS, &sizes, &WINDOWS), Load::cost);
}

#[test]
fn a_shift_either_way() {
    let sizes = [Sizes::Shift(200, 100_000), Sizes::Shift(100_000, 200)];
    check(cells(&POOLS, &sizes, &WINDOWS), Load::cost);
}

#[test]
fn random_sizes() {
    let sizes =
        [Sizes::Uniform(1, 64 * KIB), Sizes::Logarithmic(64 * KIB), Sizes::Percent(10, 20_000)];
    check(cells(&POOLS, &sizes, &WINDOWS[..2]), Load::cost);
}

#[test]
fn batches() {
    let sizes = [Sizes::All(20_000), Sizes::Percent(1, 500_000), Sizes::Percent(50, 100_000)];
    check(cells(&POOLS, &sizes, &[Flight::Batch(100)]), Load::cost);
}

#[test]
fn a_small_max_idle() {
    let sizes = [
        Sizes::All(200),
        Sizes::All(70_000),
        Sizes::Uniform(1, 16 * KIB),
        Sizes::Logarithmic(200_000),
    ];
    let singly = cells(&[1, 2, 8].map(Pool::New), &sizes, &[Flight::Window(1)]);
    check([singly, cells(&[Pool::New(8)], &sizes, &[Flight::Batch(8)])].concat(), Load::cost);
}

#[test]
fn a_short_warm_up() {
    let sizes = [200, 8 * KIB + 100, 600_000].map(Sizes::All);
    check(cells(&POOLS, &sizes, &[Flight::Window(1)]), |load| load.cost_after(10));
}
