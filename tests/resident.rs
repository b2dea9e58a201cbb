//! What a pool frees goes back to the system, as it would with no pool. The figure is the whole
//! process's and depends on its past, so each case runs in a new one.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::fs::File;
use std::io::Read;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, str, thread};

use bpool::{Buffer, BufferPool};
use bytes::BufMut;
use rand::SeedableRng;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;

const COUNT: usize = 2000;
const SIZE: usize = 32 << 10;

/// It does not allocate, since that could itself pin the heap.
fn resident_mib() -> usize {
    let mut status = [0; 4096];
    let len = File::open("/proc/self/status").unwrap().read(&mut status).unwrap();
    let status = str::from_utf8(&status[..len]).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<usize>().unwrap() >> 10
}

/// Has 62 MiB in flight, and ends it in a random order.
fn spike<T>(pool: &BufferPool, end: fn(Buffer) -> T) {
    let fill = |mut buffer: Buffer| {
        buffer.put_bytes(1, SIZE);
        end(buffer)
    };
    let mut held: Vec<T> = pool.get_batch(COUNT).map(fill).collect();
    assert!(resident_mib() > 60);
    held.shuffle(&mut SmallRng::seed_from_u64(1));
}

fn run(case: &str) {
    let most = resident_mib() + 4;
    let timeout = Duration::from_millis(if case.contains("timer") { 1500 } else { 1 << 30 });
    let builder = BufferPool::builder().max_idle(5 * COUNT).idle_timeout(timeout);
    let pool = builder.capacity(if case.contains("grown") { 0 } else { SIZE }).build().unwrap();
    let fill = || match case.contains("frozen") {
        true => spike(&pool, Buffer::freeze),
        false => spike(&pool, |it| it),
    };
    if case.contains("elsewhere") {
        // More than one of the heaps that glibc gives to a thread.
        let ballast = || Vec::from_iter((0..3 * COUNT).map(|_| pool.copy_from_slice(&[1; SIZE])));
        thread::scope(|scope| _ = scope.spawn(|| (ballast(), fill()).1));
    } else {
        fill();
    }
    if case.contains("trim") {
        _ = (pool.trim(), pool.trim());
    } else if case.contains("clear") {
        pool.clear();
    }
    let start = Instant::now();
    while resident_mib() > most {
        assert!(start.elapsed() < Duration::from_secs(10), "{} MiB stay", resident_mib());
        thread::sleep(Duration::from_millis(10));
    }
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "an emulator cannot start it again")]
fn resident_memory_falls_when_a_spike_is_freed() {
    if let Ok(case) = env::var("BPOOL_RESIDENT_CASE") {
        return run(&case);
    }
    for case in [
        "trim",
        "clear",
        "grown, trim",
        "frozen, trim",
        "grown, frozen, clear",
        "timer",
        "elsewhere, trim",
        "elsewhere, frozen, clear",
    ] {
        let mut child = Command::new(env::current_exe().unwrap());
        let output = child.env("BPOOL_RESIDENT_CASE", case).output().unwrap();
        assert!(output.status.success(), "{case}: {}", String::from_utf8_lossy(&output.stdout));
    }
}
