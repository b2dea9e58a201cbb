//! The background thread. One test in a program of its own, because it counts threads.

mod common;

use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{fs, panic, thread};

use bpool::{BufferPool, Pool, SlicePool, TieredPool};
use common::heap::Meter;

const TIMEOUT: Duration = Duration::from_millis(5);

fn eventually(what: &str, done: impl Fn() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(60), "{what}");
        thread::sleep(Duration::from_millis(1));
    }
}

fn expect_trim_threads(count: usize) {
    let is_trimmer = |task: &fs::DirEntry| {
        fs::read_to_string(task.path().join("comm")).is_ok_and(|name| name.trim() == "bpool-trim")
    };
    let running = || fs::read_dir("/proc/self/task").unwrap().flatten().filter(is_trimmer).count();
    if cfg!(target_os = "linux") {
        eventually("the wrong number of threads", || running() == count);
    }
}

#[test]
fn one_thread_trims_the_pools_that_ask_and_ends_with_the_last() {
    let untimed = BufferPool::sized(8, 1024);
    drop(untimed.get());
    expect_trim_threads(0);

    for _restart in 0..2 {
        let never = BufferPool::builder().idle_timeout(Duration::MAX).prefill(3).build().unwrap();
        let (destroyed, wait_for_destroy) = mpsc::channel();
        let destroy = move |()| {
            destroyed.send(()).unwrap();
            panic::resume_unwind(Box::new(()))
        };
        let panicking =
            Pool::builder(|| ()).destroy(destroy).prefill(1).idle_timeout(TIMEOUT).build();
        wait_for_destroy.recv().unwrap();

        let meter = Meter::start();
        let buffers = BufferPool::builder().capacity(1024).idle_timeout(TIMEOUT).build().unwrap();
        let slices = SlicePool::builder().idle_timeout(TIMEOUT).build().unwrap();
        let tiered = TieredPool::builder().idle_timeout(TIMEOUT).build().unwrap();
        let empty = meter.live();
        drop((buffers.get(), slices.get(), tiered.get(9000)));
        eventually("the pools were not trimmed", || meter.live() == empty);
        expect_trim_threads(1);

        drop((buffers, slices, tiered, panicking));
        assert_eq!((never.idle(), untimed.idle()), (3, 1));
        drop(never);
        expect_trim_threads(0);
        eventually("the thread kept a pool alive", || meter.live() == 0);
    }
}
