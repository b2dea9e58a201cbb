//! Interpreters that run a script on a real pool and panic where it departs from a plain model.
//! The fuzz targets compile this folder too.

pub mod buffers;
pub mod builders;
mod ledger;
pub mod objects;
pub mod parking;
pub mod script;
pub mod slices;

use std::thread;

use crate::heap::Meter;
use script::Which;

/// Enough gets and returns in a row for a pool to act on what it has learnt from them.
const CHURN_CYCLES: u64 = 10_000;

/// Enough held at once to overflow a thread's cache.
const MOST_HELD: usize = 200;

fn meter() -> Meter {
    thread_local!(static METER: Meter = Meter::start());
    METER.with(|meter| *meter)
}

fn assert_no_leak(work: impl FnOnce()) {
    // The first pool of a process sets up what later ones share.
    Meter::ignoring(|| drop(bpool::BufferPool::new(1).get()));
    let before = meter().live();
    work();
    assert_eq!(meter().live(), before, "the heap is not as it was");
}

fn bytes_freed_by(work: impl FnOnce()) -> usize {
    let before = meter().live();
    work();
    before.checked_sub(meter().live()).expect("the heap grew")
}

/// Returns guards to a cache that is not this thread's, and whose thread is then gone.
fn drop_on_another_thread(guards: impl Send) {
    let meter = meter();
    let metered_drop = move || {
        meter.join();
        drop(guards);
    };
    Meter::ignoring(|| thread::scope(|scope| scope.spawn(metered_drop).join().unwrap()));
}

fn pick<T>(items: &mut [T], which: Which) -> Option<&mut T> {
    Some(&mut items[which.index(items.len())?])
}

fn remove<T>(items: &mut Vec<T>, which: Which) -> Option<T> {
    Some(items.remove(which.index(items.len())?))
}
