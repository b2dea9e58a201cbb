//! JSON to `Bytes`, as a server's handler makes it.

use std::hint::black_box;
use std::time::{Duration, Instant};

use bpool::BufferPool;
use bytes::Bytes;
use serde::Serialize;
use serde_json::Result;

use crate::counting;

const ROUNDS: usize = if cfg!(debug_assertions) { 5 } else { 101 };
const RENDERS_IN_A_ROUND: u32 = 200;

#[derive(Serialize)]
struct Line {
    id: u32,
    product: String,
    cents: u32,
    in_stock: bool,
}

fn without_a_pool(order: &[Line]) -> Result<Bytes> {
    serde_json::to_vec(order).map(Bytes::from)
}

/// The buffer is used again once the `Bytes` is dropped, on whichever thread.
fn with_a_pool(order: &[Line], pool: &BufferPool) -> Result<Bytes> {
    pool.render(|out| serde_json::to_writer(out.appender(), order))
}

/// Of one render.
#[derive(Clone, Copy)]
pub struct Cost {
    pub time: Duration,
    pub allocations: usize,
}

/// The length of an order of so many lines, and its median cost without the pool and with it.
pub fn compare(lines: u32, pool: &BufferPool) -> Result<(usize, [Cost; 2])> {
    let line =
        |id| Line { id, product: format!("Part {id}"), cents: 99 * id, in_stock: id % 3 > 0 };
    let order: Vec<Line> = (1..=lines).map(line).collect();
    let body: Bytes = without_a_pool(&order)?;
    assert_eq!(body, with_a_pool(&order, pool)?);

    // They take turns, so that a busy machine slows both alike.
    let mut costs: [Vec<Cost>; 2] = Default::default();
    for _ in 0..ROUNDS {
        costs[0].push(measure(|| without_a_pool(&order))?);
        costs[1].push(measure(|| with_a_pool(&order, pool))?);
    }
    Ok((body.len(), costs.map(median)))
}

fn measure(render: impl Fn() -> Result<Bytes>) -> Result<Cost> {
    let before: usize = counting::allocations();
    let start = Instant::now();
    for _ in 0..RENDERS_IN_A_ROUND {
        black_box(render()?);
    }
    Ok(Cost {
        time: start.elapsed() / RENDERS_IN_A_ROUND,
        allocations: (counting::allocations() - before).div_ceil(RENDERS_IN_A_ROUND as usize),
    })
}

/// Of each figure by itself.
fn median(mut costs: Vec<Cost>) -> Cost {
    costs.sort_by_key(|cost| cost.time);
    let time: Duration = costs[ROUNDS / 2].time;
    costs.sort_by_key(|cost| cost.allocations);
    Cost { time, allocations: costs[ROUNDS / 2].allocations }
}
