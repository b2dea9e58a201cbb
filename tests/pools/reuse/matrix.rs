//! Every combination of pool, way of writing, ending and load, judged together. The cells that pass a
//! limit are listed in `known_losses.txt`, and any other that does fails the test.
//!
//! `BPOOL_RECORD=1` rewrites that list. `BPOOL_MATRIX` picks cells by parts of their names, as in
//! `BPOOL_MATRIX="Tiered;Render"`, and with `--nocapture` prints what each costs.

use std::collections::{BTreeMap, BTreeSet};
use std::{env, fs, thread};

use super::load::{Cost, Ending, Flight, Load, MAX_IDLE, Pace, Pool, Sizes, Writing};
use crate::common::{KIB, MIB};

const POOLS: [Pool; 4] = [Pool::New(MAX_IDLE), Pool::Default, Pool::Adaptive, Pool::Tiered];
const WRITINGS: [Writing; 4] =
    [Writing::Guard, Writing::BytesMut, Writing::Patched, Writing::Extend];
const ENDINGS: [Ending; 4] = [Ending::Drop, Ending::Freeze, Ending::SplitFreeze, Ending::Render];

const RECORD: &str = "tests/pools/reuse/known_losses.txt";

fn vary<T: Copy>(cells: Vec<Load>, values: &[T], set: fn(Load, T) -> Load) -> Vec<Load> {
    cells.iter().flat_map(|&cell| values.iter().map(move |&value| set(cell, value))).collect()
}

/// What real encoders write, over a series of sizes close enough to meet every edge of a class.
fn encoder_cells() -> Vec<Load> {
    let sizes = (0..22).map(|step| Sizes::All((1000.0 * 1.33_f64.powi(step)) as usize));
    let cells = sizes.map(|sizes| Load::new(POOLS[0], sizes)).collect();
    let pools = [Pool::New(MAX_IDLE), Pool::Default, Pool::Adaptive, Pool::TieredHandle];
    let cells = vary(cells, &pools, |cell, pool| Load { pool, ..cell });
    let cells = vary(cells, &[1, 20].map(Flight::Window), |cell, flight| Load { flight, ..cell });
    let cells = vary(cells, &WRITINGS[..2], |cell, writing| Load { writing, ..cell });
    let paces = [Pace::InParts(4, 2), Pace::InParts(300, 0), Pace::InParts(9, 500)];
    let cells = vary(cells, &paces, |cell, pace| Load { pace, ..cell });
    vary(cells, &ENDINGS[..2], |cell, ending| Load { ending, ..cell })
}

fn cells(pools: &[Pool], sizes: &[Sizes], flights: &[Flight]) -> Vec<Load> {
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
        encoder_cells(),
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
    /// For a warm load that fits and whose messages are all alike, whether it has settled: it makes
    /// no allocation at all, and holds at most four times what is in flight, plus 3 MiB.
    has_settled: Option<bool>,
}

impl Verdict {
    fn loss(&self) -> Option<&'static str> {
        let allocates = (self.fits && self.allocates).then_some("allocates");
        let is_unsettled = (self.has_settled == Some(false)).then_some("unsettled");
        (self.heap > 1.0).then_some("heavy").or(allocates).or(is_unsettled)
    }
}

/// A cell's line in the record, and its word on that line.
fn name(load: Load, warm_up: Option<usize>, loss: &str) -> (String, String) {
    let Load { pool, writing, pace, ending, sizes, flight } = load;
    let brief = if warm_up.is_some() { " brief" } else { "" };
    let line = format!("{loss} {pool:?} {sizes:?} {flight:?} {writing:?}{brief}");
    (line, format!("{pace:?}/{ending:?}").replace(' ', ""))
}

fn check_against_the_record(losses: BTreeMap<String, BTreeSet<String>>, is_whole: bool) {
    let line = |(line, words): (&String, &BTreeSet<String>)| {
        format!("{line}: {}\n", Vec::from_iter(words.iter().cloned()).join(" "))
    };
    if is_whole && env::var_os("BPOOL_RECORD").is_some() {
        return fs::write(RECORD, String::from_iter(losses.iter().map(line))).unwrap();
    }
    let mut new = losses;
    for (line, words) in include_str!("known_losses.txt").lines().flat_map(|it| it.split_once(": "))
    {
        new.entry(line.into()).or_default().retain(|word| !words.split(' ').any(|it| it == word));
    }
    let new = String::from_iter(new.iter().filter(|(_, words)| !words.is_empty()).map(line));
    assert!(new.is_empty(), "these cells lose, and are not in {RECORD}:\n{new}");
}

fn judge(load: Load, cost: Cost, is_warm: bool) -> Verdict {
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
        has_settled: (fits && is_warm && matches!(load.sizes, Sizes::All(_)))
            .then_some(cost.allocations == 0.0 && cost.peak_heap <= 4 * cost.peak_data + 3 * MIB),
    }
}

#[test]
fn most_loads_allocate_nothing_and_none_costs_much_more_than_no_pool() {
    let wanted = env::var("BPOOL_MATRIX").unwrap_or_default();
    let mut cells = matrix();
    cells.retain(|(load, _)| wanted.split(';').all(|part| format!("{load:?}").contains(part)));
    let run = |&(load, warm_up): &(Load, Option<usize>)| {
        let cost = warm_up.map_or_else(|| load.cost(), |messages| load.cost_after(messages));
        let verdict = judge(load, cost, warm_up.is_none());
        if !wanted.is_empty() {
            println!("{load:?}: {cost:?} {verdict:?}");
        }
        (verdict.loss().map(|loss| name(load, warm_up, loss)), verdict)
    };
    let half = |first: usize| Vec::from_iter(cells.iter().skip(first).step_by(2).map(run));
    let (names, verdicts): (Vec<_>, Vec<Verdict>) = thread::scope(|scope| {
        let other = scope.spawn(|| half(1));
        half(0).into_iter().chain(other.join().unwrap()).unzip()
    });
    let mut losses: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    names
        .into_iter()
        .flatten()
        .for_each(|(line, word)| _ = losses.entry(line).or_default().insert(word));

    let count = |is: fn(&Verdict) -> bool| verdicts.iter().filter(|it| is(it)).count();
    let (fitting, allocating) = (count(|it| it.fits), count(|it| it.fits && it.allocates));
    let heavy = count(|it| it.heap > 1.0);
    let alike = count(|it| it.has_settled.is_some());
    let unsettled = count(|it| it.has_settled == Some(false));
    println!("{allocating} of {fitting} allocate; {heavy} of {} are heavy", verdicts.len());
    println!("{unsettled} of {alike} whose messages are all alike do not settle");
    check_against_the_record(losses, wanted.is_empty());
    assert_eq!(count(|it| it.heap > 2.0), 0, "some pass twice the limit on heap");
    assert_eq!(count(|it| it.is_worse_than_no_pool), 0, "some allocate far more than no pool");
    if wanted.is_empty() {
        assert!(fitting > 0 && allocating * 10 <= fitting && heavy * 20 <= verdicts.len());
        assert!(alike > 0 && unsettled * 50 <= alike);
    }
}
