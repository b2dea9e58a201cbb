//! Allocations and heap, under a counting allocator.

use std::collections::VecDeque;

use bpool::BufferPool;
use bpool_render::cases::{self, CONTENDERS, Case, Contender};
use bytes::Bytes;

use crate::heap::Meter;

/// Bodies that are kept at any time, as if they were still being sent.
pub const IN_FLIGHT: usize = 100;

pub struct Memory {
    /// For each body, once warm.
    pub allocations: f64,
    /// The peak from a cold start, the pool and its idle buffers included.
    pub heap: usize,
}

pub fn measure(case: &Case) -> [Memory; 3] {
    CONTENDERS.map(|contender| measure_one(case, contender))
}

fn measure_one(case: &Case, contender: Contender) -> Memory {
    let mut in_flight: VecDeque<Bytes> = VecDeque::with_capacity(IN_FLIGHT);
    // A pool learns slowly from rare sizes, so a mixed load gets more bodies.
    let passes: usize = (2 * IN_FLIGHT).div_ceil(case.bodies_in_a_pass()).max(20);
    let meter = Meter::start();
    let pool: BufferPool = match contender {
        Contender::Pooled => cases::pool(),
        _ => Meter::ignoring(cases::pool),
    };
    let mut run = || {
        for _ in 0..passes {
            case.pass(contender, &pool, |body| {
                if in_flight.len() == IN_FLIGHT {
                    in_flight.pop_front();
                }
                in_flight.push_back(body);
            });
        }
    };
    run();
    let allocations: usize = meter.allocations_in(run);
    let bodies: usize = passes * case.bodies_in_a_pass();
    Memory { allocations: allocations as f64 / bodies as f64, heap: meter.peak() }
}
