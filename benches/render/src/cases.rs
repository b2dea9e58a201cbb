//! An engine at a size: the rows of the report.

use std::hint::black_box;

use bpool::BufferPool;
use bytes::Bytes;

use crate::engines::{Engine, Way, Writer};

const KIB: usize = 1024;

pub struct Load {
    pub name: &'static str,
    /// Lengths to come near, each with the number of such bodies in one pass.
    bodies: &'static [(usize, usize)],
}

pub static LOADS: [Load; 5] = [
    Load { name: "200 B", bodies: &[(200, 1)] },
    Load { name: "2 KiB", bodies: &[(2 * KIB, 1)] },
    Load { name: "16 KiB", bodies: &[(16 * KIB, 1)] },
    Load { name: "256 KiB", bodies: &[(256 * KIB, 1)] },
    Load { name: "Mixed", bodies: &[(200, 70), (2 * KIB, 24), (16 * KIB, 5), (256 * KIB, 1)] },
];

#[derive(Clone, Copy)]
pub enum Contender {
    Usual,
    Exact,
    Pooled,
}

pub const CONTENDERS: [Contender; 3] = [Contender::Usual, Contender::Exact, Contender::Pooled];

/// The pool that needs no guess at a size.
pub fn pool() -> BufferPool {
    BufferPool::new(256)
}

pub struct Case {
    /// Each with the length of what it writes.
    writers: Vec<(Writer, usize)>,
    /// One pass, as indices of writers.
    sequence: Vec<usize>,
}

impl Case {
    /// Panics unless all three ways give the same bytes.
    pub fn new(engine: &Engine, load: &Load) -> Self {
        let mut writers: Vec<(Writer, usize)> = Vec::new();
        let mut sorted: Vec<usize> = Vec::new();
        for (index, &(len, count)) in load.bodies.iter().enumerate() {
            let writer: Writer = longest_within(engine, len);
            let body: Bytes = writer(Way::Usual);
            assert!(body == writer(Way::Exact(body.len())) && body == writer(Way::Pooled(&pool())));
            writers.push((writer, body.len()));
            sorted.resize(sorted.len() + count, index);
        }
        // A stride that shares no factor with the count scatters the sizes.
        let sequence = (0..sorted.len()).map(|turn| sorted[turn * 37 % sorted.len()]).collect();
        Self { writers, sequence }
    }

    pub fn bodies_in_a_pass(&self) -> usize {
        self.sequence.len()
    }

    /// Writes each body of the load once, and gives it to `send`.
    pub fn pass(&self, contender: Contender, pool: &BufferPool, mut send: impl FnMut(Bytes)) {
        for &index in &self.sequence {
            let (writer, len) = &self.writers[index];
            send(black_box(writer(match contender {
                Contender::Usual => Way::Usual,
                Contender::Exact => Way::Exact(*len),
                Contender::Pooled => Way::Pooled(pool),
            })));
        }
    }
}

/// The writer of the longest order that takes at most `len` bytes.
///
/// The sizes are powers of two, so a body just under one is the best case for a `Vec` that doubles.
fn longest_within(engine: &Engine, len: usize) -> Writer {
    // No line takes fewer than ten bytes.
    let counts: Vec<u32> = (1..=len as u32 / 10).collect();
    let fitting: usize =
        counts.partition_point(|&lines| (engine.prepare)(lines)(Way::Usual).len() <= len);
    (engine.prepare)(fitting as u32)
}
