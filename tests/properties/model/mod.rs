//! Interpreters that run a script on a real pool and panic where it departs from a plain model.
//! The fuzz targets compile this folder too.

pub mod buffers;
pub mod builders;
mod counts;
pub mod objects;
pub mod script;
pub mod slices;
mod trimming;

use std::thread;

use crate::heap::Meter;

/// More gets and returns than it takes to bias a shard, or to make an adaptive pool decide.
const CHURN_CYCLES: u64 = 10_000;

/// Enough held at once to send a magazine to the depot.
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

/// Returns guards to a shard that is not this thread's, and whose thread is then gone.
fn drop_on_another_thread(guards: impl Send) {
    let meter = meter();
    let metered_drop = move || {
        meter.join();
        drop(guards);
    };
    Meter::ignoring(|| thread::scope(|scope| scope.spawn(metered_drop).join().unwrap()));
}

fn pick<T>(items: &mut [T], choice: u8) -> Option<&mut T> {
    let index = position(items, choice)?;
    Some(&mut items[index])
}

fn remove<T>(items: &mut Vec<T>, choice: u8) -> Option<T> {
    Some(items.remove(position(items, choice)?))
}

/// Half of all choices mean the newest, so that several actions in a row meet the same item.
fn position<T>(items: &[T], choice: u8) -> Option<usize> {
    let newest = items.len().checked_sub(1)?;
    Some(if choice < 128 { newest } else { usize::from(choice) % items.len() })
}
