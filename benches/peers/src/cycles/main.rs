//! A get, a write of 64 bytes and an end: bpool against its last release, other pools and no pool.

/// Implements `Source` for a pool whose guard derefs to its bytes.
macro_rules! source {
    ($source:ty, $buffer:ty, |$pool:ident, $payload:ident| $fill:block) => {
        impl Source for $source {
            type Buffer = $buffer;

            #[inline(always)]
            fn fill(&'static self, $payload: &Payload) -> $buffer {
                let $pool: &'static Self = self;
                $fill
            }

            #[inline(always)]
            fn contents(buffer: &Self::Buffer) -> &[u8] {
                buffer
            }
        }
    };
}

mod loops;
mod ours;
mod rivals;

use bpool_peers::{ALLOCATOR, Allocator, Case, Contender, Options, Step, Times};
use bpool_peers::{figure, print_table, race};
use loops::Cycle;
use ours::{current, released};

#[global_allocator]
static GLOBAL: Allocator = Allocator;

/// Of every buffer, but for those of the pools that learn it.
const CAPACITY: usize = 4096;
/// Room for a full ring and two threads' caches, so that no pool runs dry.
const SLOTS: usize = 1024;

const CYCLES: [(&str, Cycle); 11] = [
    ("drop", Cycle::Drop),
    ("drop, inlined", Cycle::DropInlined),
    ("drop, 64 at once", Cycle::DropHeld),
    ("drop, two threads", Cycle::DropOnTwoThreads),
    ("freeze", Cycle::Freeze),
    ("freeze, inlined", Cycle::FreezeInlined),
    ("freeze, 64 at once", Cycle::FreezeHeld),
    ("&mut BytesMut, drop", Cycle::BorrowedDrop),
    ("&mut BytesMut, freeze", Cycle::BorrowedFreeze),
    ("read elsewhere, guard", Cycle::DropElsewhere),
    ("read elsewhere, frozen", Cycle::FreezeElsewhere),
];

/// A contender's name, its set-up, and the cycles that it can run.
type Entry = (&'static str, fn(Cycle) -> Step, fn(Cycle) -> bool);

const ANY: fn(Cycle) -> bool = |_| true;
const DROPS: fn(Cycle) -> bool = |cycle| !cycle.borrows() && !cycle.freezes();

/// Each beside its released self.
const OURS: [[Entry; 2]; 5] = [
    [("new", current::new, ANY), ("released new", released::new, ANY)],
    [("sized", current::sized, ANY), ("released sized", released::sized, ANY)],
    [("TieredPool", current::tiered, ANY), ("released tiered", released::tiered, ANY)],
    [("SlicePool", current::slices, DROPS), ("released slices", released::slices, DROPS)],
    [("Pool<Vec>", current::vectors, DROPS), ("released vectors", released::vectors, DROPS)],
];

const NO_POOL: [Entry; 2] = [
    ("no pool, 4 KiB", |cycle| rivals::no_pool(cycle, CAPACITY), ANY),
    ("no pool, 64 B", |cycle| rivals::no_pool(cycle, size_of::<loops::Payload>()), ANY),
];

const RIVALS: &[Entry] = &[
    ("lockfree-object-pool", rivals::lockfree, ANY),
    ("opool", rivals::opool, ANY),
    ("bare ArrayQueue", rivals::array_queue, ANY),
    #[cfg(feature = "rivals")]
    ("commonware-runtime", rivals::heavy::commonware, |cycle| !cycle.borrows()),
    #[cfg(feature = "rivals")]
    ("ntex-bytes", rivals::heavy::ntex, ANY),
    #[cfg(feature = "rivals")]
    ("zeropool", rivals::heavy::zeropool, |cycle| !cycle.borrows()),
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let options = Options::parse(CYCLES.map(case).into());
    let results: Vec<Times> = race(&options.cases, options.rounds);

    let ours: [&str; 5] = OURS.map(|[current, _]| current.0);
    let others: Vec<&str> = NO_POOL.iter().chain(RIVALS).map(|entry| entry.0).collect();
    let table = |title: &str, names: &[&str], cell: &dyn Fn(&Times, usize) -> Option<f64>| {
        let cells = |times| (0..names.len()).map(move |column| figure(cell(times, column)));
        print_table(title, names, results.iter().map(|times| (&times.case, cells(times))));
    };
    let names: Vec<&str> = [&ours[..], &others].concat();
    let title: String = format!("Nanoseconds, on {ALLOCATOR}");
    table(&title, &names, &|times, column| times.nanoseconds(names[column]));
    table("Times as fast as the release", &ours, &|times, kind| {
        times.speed(ours[kind], OURS[kind][1].0)
    });
    table("Times as fast as no pool, 4 KiB", &ours, &|times, kind| {
        times.speed(ours[kind], NO_POOL[0].0)
    });
    table("Times as fast as the fastest other pool", &ours, &|times, kind| {
        RIVALS.iter().filter_map(|rival| times.speed(ours[kind], rival.0)).reduce(f64::min)
    });

    #[cfg(feature = "chart")]
    if let Some(path) = &options.chart {
        draw(path, &results, &others)?;
    }
    Ok(())
}

fn case((name, cycle): (&str, Cycle)) -> Case {
    let entries = OURS.iter().flatten().chain(&NO_POOL).chain(RIVALS);
    let contenders: Vec<Contender> = entries
        .filter(|(_, _, enters)| enters(cycle))
        .map(|&(name, set_up, _)| Contender::new(name, move || set_up(cycle)))
        .collect();
    Case { name: name.into(), operations: loops::OPERATIONS, contenders }
}

#[cfg(feature = "chart")]
fn draw(path: &str, results: &[Times], others: &[&str]) -> bpool_peers::chart::Drawn {
    use bpool_peers::chart::{self, Panel};

    let panel = |times: &Times| {
        let ours =
            [("BufferPool::new", "new", chart::OURS), ("BufferPool::sized", "sized", chart::OURS)];
        let bars = (ours.into_iter().chain(others.iter().map(|&name| (name, name, chart::THEIRS))))
            .filter_map(|(label, name, colour)| {
                Some((label.into(), 1000.0 / times.nanoseconds(name)?, colour))
            });
        Panel { title: times.case.clone(), bars: bars.collect() }
    };
    let shown = results.iter().filter(|times| !times.case.ends_with("inlined"));
    let title =
        format!("Million cycles a second for each thread, on {ALLOCATOR} (longer is faster)");
    chart::bars(path, &title, &shown.map(panel).collect::<Vec<Panel>>(), None)
}
