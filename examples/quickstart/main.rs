//! Renders JSON into pooled buffers on several threads, and compares that with no pool.
//!
//! ```text
//! cargo run --release --example quickstart
//! ```

mod counting;
mod pages;

use std::hint::black_box;
use std::thread;
use std::time::{Duration, Instant};

use bpool::BufferPool;
use bytes::Bytes;
use pages::{Failure, Pages};

const CAPACITY: usize = 4096;
const MAX_CAPACITY: usize = 64 * 1024;
const ROUNDS: usize = 9;
const RENDERS_PER_ROUND: u32 = if cfg!(debug_assertions) { 20 } else { 1000 };

type Render<'a> = &'a (dyn Fn() -> Result<Bytes, Failure> + Sync);

fn main() -> Result<(), Failure> {
    let pool: BufferPool =
        BufferPool::builder().max_idle(64).capacity(CAPACITY).max_capacity(MAX_CAPACITY).build()?;

    let huge: Bytes = pool.render(|out| Pages::new(50_000)?.json(out))?;
    println!("After a page of {} bytes, the pool holds {} bytes.\n", huge.len(), pool.idle_bytes());

    let pages: Pages = Pages::new(150)?;
    let threads: usize = thread::available_parallelism()?.get().clamp(2, 8);
    println!("Per render on {threads} threads, the median of {ROUNDS} rounds:");
    compare("JSON", threads, &|| pool.render(|out| pages.json(out)), &|| {
        unpooled(|out| pages.json(out))
    })?;
    println!("\n{}", pool.stats());
    Ok(())
}

/// Starts at the same capacity as a pooled buffer.
fn unpooled(write: impl FnOnce(&mut Vec<u8>) -> Result<(), Failure>) -> Result<Bytes, Failure> {
    let mut out: Vec<u8> = Vec::with_capacity(CAPACITY);
    write(&mut out)?;
    Ok(Bytes::from(out))
}

fn compare(
    name: &str,
    threads: usize,
    pooled: Render<'_>,
    plain: Render<'_>,
) -> Result<(), Failure> {
    let body: Bytes = pooled()?;
    if body != plain()? {
        return Err("the two renders differ".into());
    }
    let mut costs: [Vec<Cost>; 2] = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        costs[0].extend(measure(threads, pooled)?);
        costs[1].extend(measure(threads, plain)?);
    }
    for (how, mut costs) in ["pooled", "no pool"].into_iter().zip(costs) {
        costs.sort_by_key(|cost| cost.time);
        let Cost { time, allocations } = costs[costs.len() / 2];
        println!(
            "  {name}, {} bytes, {how:<7} {time:>9.2?} {allocations:>7.2} allocations",
            body.len()
        );
    }
    Ok(())
}

#[derive(Clone, Copy)]
struct Cost {
    time: Duration,
    allocations: f64,
}

/// What one render costs each of `threads` that run at once.
fn measure(threads: usize, render: Render<'_>) -> Result<Vec<Cost>, Failure> {
    let work = || {
        let (start, before): (Instant, u64) = (Instant::now(), counting::allocations());
        for _ in 0..RENDERS_PER_ROUND {
            black_box(render()?);
        }
        let allocations: f64 = (counting::allocations() - before) as f64;
        Ok(Cost {
            time: start.elapsed() / RENDERS_PER_ROUND,
            allocations: allocations / f64::from(RENDERS_PER_ROUND),
        })
    };
    thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
        workers.into_iter().map(|worker| worker.join().expect("a render panicked")).collect()
    })
}

#[test]
fn runs() -> Result<(), Failure> {
    main()
}
