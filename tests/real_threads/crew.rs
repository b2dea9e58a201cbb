//! Threads whose heap is counted.

use std::thread;

use crate::heap::Meter;

/// Runs `work`, and checks that all that it allocated has been freed.
pub fn assert_no_leak(work: impl FnOnce(Meter)) {
    // The first pool of a process sets up what later ones share.
    drop(bpool::BufferPool::new(1).get());
    let meter = Meter::start();
    work(meter);
    assert_eq!(meter.live(), 0, "bytes leaked");
}

/// Gives each input a thread, and waits until all have exited. Only `work` is metered.
pub fn run_each<T: Send>(meter: Meter, inputs: Vec<T>, work: impl Fn(T) + Sync) {
    let metered = |input: T| {
        meter.join();
        work(input);
    };
    Meter::ignoring(|| {
        thread::scope(|scope| {
            let spawn = |input: T| scope.spawn(|| metered(input));
            let threads: Vec<_> = inputs.into_iter().map(spawn).collect();
            threads.into_iter().for_each(|thread| thread.join().unwrap());
        });
    });
}
