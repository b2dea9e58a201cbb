//! The allocations and heap of real work, under a counting allocator.

mod document;
mod frames;
#[path = "../../../../tests/common/heap.rs"]
mod heap;
mod idle;
mod relay;
mod render;
mod transport;

use bpool_peers::{Case, Contender, Options, Step, figure, print_table};
use heap::Meter;

const NO_POOL: &str = "no pool";
const BPOOL: &str = "bpool";
const RELEASED: &str = "released";

const BODIES_IN_FLIGHT: usize = 100;
/// Operations to warm up with, and then to count: enough to replace all that is in flight.
const OPERATIONS: usize = 3 * BODIES_IN_FLIGHT;

fn main() {
    let mut cases: Vec<Case> = render::cases(BODIES_IN_FLIGHT);
    cases.extend(frames::cases().into_iter().chain([relay::case()]));
    let options = Options::parse(cases);
    let cells = |case: &Case| {
        let (allocations, heaps): (Vec<f64>, Vec<f64>) =
            case.contenders.iter().map(|contender| measure(contender, case.operations)).unzip();
        allocations.into_iter().chain(heaps).map(Some).map(figure)
    };
    print_table(
        &format!("Allocations for an operation, and peak heap. {BODIES_IN_FLIGHT} bodies are kept"),
        &["Allocations: no pool", BPOOL, RELEASED, "KiB: no pool", BPOOL, RELEASED],
        options.cases.iter().map(|case| (&case.name, cells(case))),
    );
    idle::report();
}

/// The allocations are once warm. The peak is from a cold start, and includes the pool.
fn measure(contender: &Contender, operations: usize) -> (f64, f64) {
    let steps: usize = OPERATIONS.div_ceil(operations);
    let meter = Meter::start();
    let mut step: Step = (contender.set_up)();
    let mut run = || (0..steps).for_each(|_| step());
    run();
    let allocations: usize = meter.allocations_in(run);
    (allocations as f64 / (steps * operations) as f64, meter.peak() as f64 / 1024.0)
}
