//! With the manual's `on_trim` hook, what a trim frees goes back to the system. The figure is the
//! whole process's and depends on its past, so each case runs in a new one. With `--nocapture` it
//! prints the resident memory with the hook and without.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::fs::File;
use std::hint::black_box;
use std::io::Read;
use std::process::Command;
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{env, str};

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
    let before = resident_mib();
    let timeout = Duration::from_millis(if case.contains("timer") { 1500 } else { 1 << 30 });
    let (tell, told) = mpsc::sync_channel(16);
    let returns_pages = !case.contains("no hook");
    let hook = move |_| {
        let start = Instant::now();
        if returns_pages {
            // SAFETY: any thread may call it, once glibc's allocator has been used.
            unsafe { libc::malloc_trim(0) };
        }
        _ = tell.try_send(start.elapsed());
    };
    let builder = BufferPool::builder().max_idle(5 * COUNT).idle_timeout(timeout).on_trim(hook);
    let pool = builder.capacity(if case.contains("grown") { 0 } else { SIZE }).build().unwrap();
    match case.contains("frozen") {
        true => spike(&pool, Buffer::freeze),
        false => spike(&pool, |it| it),
    }
    if case.contains("trim") {
        _ = (pool.trim(), pool.trim());
    }
    let time = told.recv_timeout(Duration::from_secs(30)).unwrap();
    // The test runs on a spawned thread. glibc gives back the free space at the end of such a
    // thread's heap not in `malloc_trim`, but when the thread next frees a large block.
    drop(black_box(Vec::<u8>::with_capacity(100 << 10)));
    let stay = resident_mib().saturating_sub(before);
    println!("\n{case}: {stay} MiB stay resident, and the hook took {time:?}");
    assert!(stay <= 4 || !returns_pages);
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "an emulator cannot start it again")]
fn resident_memory_falls_when_a_spike_is_trimmed() {
    if let Ok(case) = env::var("BPOOL_RESIDENT_CASE") {
        return run(&case);
    }
    for case in ["trim", "grown, trim", "frozen, trim", "timer", "timer, no hook"] {
        let mut child = Command::new(env::current_exe().unwrap());
        let output = child.arg("--nocapture").env("BPOOL_RESIDENT_CASE", case).output().unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success(), "{case}: {text}");
        text.lines().filter(|line| line.starts_with(case)).for_each(|line| println!("{line}"));
    }
}
