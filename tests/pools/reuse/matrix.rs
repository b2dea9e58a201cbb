//! Every combination of pool, way of writing, ending and load, judged together. With `--nocapture`
//! it prints each cell that passes a limit. `BPOOL_MATRIX` picks cells by parts of those lines, as in
//! `BPOOL_MATRIX="Tiered;Render"`, and prints them all.

use std::{env, thread};

use super::load::{Cost, Ending, Flight, Load, MAX_IDLE, Pace, Pool, Sizes, Writing};
use crate::common::{KIB, MIB};

const POOLS: [Pool; 4] = [Pool::New(MAX_IDLE), Pool::Default, Pool::Adaptive, Pool::Tiered];
const WRITINGS: [Writing; 4] =
    [Writing::Guard, Writing::BytesMut, Writing::Patched, Writing::Extend];
const ENDINGS: [Ending; 4] = [Ending::Drop, Ending::Freeze, Ending::SplitFreeze, Ending::Render];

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

/// Each load, with its warm-up if that is not the usual one.
fn matrix() -> Vec<(Load, Option<usize>)> {
    use Sizes::{All, Logarithmic, Percent, Shift, Uniform};
    let windows = [1, 100, 300].map(Flight::Window);
    let equal = [200, 8 * KIB + 100, MIB - 1000].map(All);
    let two = [Percent(1, 500_000), Percent(50, 100_000)];
    let shifts = [Shift(200, 100_000), Shift(100_000, 200)];
    let random = [Uniform(1, 64 * KIB), Logarithmic(64 * KIB), Percent(10, 20_000)];
    let for_few = [All(200), All(70_000), Uniform(1, 16 * KIB), Logarithmic(200_000)];
    let usual = [
        cells(&POOLS, &[&equal[..], &two, &shifts].concat(), &windows),
        cells(&POOLS, &random, &windows[..2]),
        cells(&POOLS, &[All(20_000), two[0], two[1]], &[Flight::Batch(100)]),
        cells(&[1, 2, 8].map(Pool::New), &for_few, &windows[..1]),
        cells(&[Pool::New(8)], &for_few, &[Flight::Batch(8)]),
    ];
    let brief = cells(&POOLS, &[200, 8 * KIB + 100, 600_000].map(All), &windows[..1]);
    let usual = usual.concat().into_iter().map(|load| (load, None));
    usual.chain(brief.into_iter().map(|load| (load, Some(10)))).collect()
}

#[derive(Debug)]
struct Verdict {
    fits: bool,
    allocates: bool,
    /// Its heap, as a share of the limit.
    heap: f64,
    is_worse_than_no_pool: bool,
}

fn judge(load: Load, cost: Cost) -> Verdict {
    let fits = fits_the_bounds(load, cost);
    let starts = load.flight.count() * load.pool.starting_capacity();
    let most_heap =
        3 * cost.peak_data + starts + 3 * MIB + if fits { 0 } else { load.pool.bounds().1 };
    Verdict {
        fits,
        allocates: cost.allocations > 0.1,
        heap: cost.peak_heap as f64 / most_heap as f64,
        // The two are the buffer that was too small, and the header that shares the grown one.
        is_worse_than_no_pool: cost.allocations > 2.0
            && cost.allocations > load.cost_with_no_pool().allocations + 2.0,
    }
}

#[test]
fn most_loads_allocate_nothing_and_none_costs_much_more_than_no_pool() {
    let wanted = env::var("BPOOL_MATRIX").unwrap_or_default();
    let mut cells = matrix();
    cells.retain(|(load, _)| wanted.split(';').all(|part| format!("{load:?}").contains(part)));
    let run = |&(load, warm_up): &(Load, Option<usize>)| {
        let cost = warm_up.map_or_else(|| load.cost(), |messages| load.cost_after(messages));
        let it = judge(load, cost);
        if (it.fits && it.allocates)
            || it.heap > 1.0
            || it.is_worse_than_no_pool
            || !wanted.is_empty()
        {
            println!("{load:?}: {cost:?} {it:?}");
        }
        it
    };
    let half = |first: usize| Vec::from_iter(cells.iter().skip(first).step_by(2).map(run));
    let verdicts: Vec<Verdict> = thread::scope(|scope| {
        let other = scope.spawn(|| half(1));
        half(0).into_iter().chain(other.join().unwrap()).collect()
    });

    let count = |is: fn(&Verdict) -> bool| verdicts.iter().filter(|it| is(it)).count();
    let (fitting, allocating) = (count(|it| it.fits), count(|it| it.fits && it.allocates));
    let heavy = count(|it| it.heap > 1.0);
    println!("{allocating} of {fitting} allocate; {heavy} of {} are heavy", verdicts.len());
    assert!(fitting > 0 && allocating * 10 <= fitting, "{allocating} of {fitting} allocate");
    assert!(heavy * 20 <= verdicts.len(), "{heavy} pass the limit on heap");
    assert_eq!(count(|it| it.heap > 2.0), 0, "some pass twice the limit on heap");
    assert_eq!(count(|it| it.is_worse_than_no_pool), 0, "some allocate far more than no pool");
}
