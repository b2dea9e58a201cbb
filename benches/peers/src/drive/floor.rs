//! What no pool can beat: clearing and rewriting buffers that the thread already owns.

use std::hint::black_box;

use bytes::BytesMut;

use super::handoff::{self, Maker, RING};
use super::{HELD, Job, clock, tail};
use crate::source::payload;
use crate::workloads::{Shape, Workload};

pub fn enters(workload: &Workload) -> bool {
    !(workload.frozen || workload.borrowed || workload.grows())
        && matches!(workload.shape, Shape::Cycle | Shape::Held | Shape::Handoff | Shape::CycleTail)
}

pub fn measure(job: &Job) -> f64 {
    let Workload { size, threads, shape, .. } = *job.workload;
    match shape {
        Shape::Cycle => clock::time(job, threads, 1, || rewriter::<1>(size)),
        Shape::Held => clock::time(job, threads, HELD, || rewriter::<HELD>(size)),
        Shape::Handoff => handoff::time(job, || (), || Rotation::new(size)),
        Shape::CycleTail => tail::percentile(job, || rewriter::<1>(size)),
        _ => unreachable!("the floor does not enter {}", job.workload.name),
    }
}

/// A step that rewrites each of `N` buffers.
fn rewriter<const N: usize>(size: usize) -> impl FnMut() {
    let mut buffers: [BytesMut; N] = std::array::from_fn(|_| BytesMut::with_capacity(size));
    move || {
        for buffer in &mut buffers {
            rewrite(buffer);
        }
    }
}

#[inline(always)]
fn rewrite(buffer: &mut BytesMut) {
    buffer.clear();
    buffer.extend_from_slice(payload());
    black_box(buffer.as_ptr());
}

/// Rewrites buffers in turn and sends only word of each, so nothing has to come back.
struct Rotation {
    buffers: [BytesMut; RING],
    turn: usize,
}

impl Rotation {
    fn new(size: usize) -> Self {
        Self { buffers: std::array::from_fn(|_| BytesMut::with_capacity(size)), turn: 0 }
    }
}

impl Maker for Rotation {
    type Item = Notice;

    #[inline(always)]
    fn make(&mut self) -> Notice {
        self.turn = (self.turn + 1) % RING;
        let buffer: &mut BytesMut = &mut self.buffers[self.turn];
        rewrite(buffer);
        Notice { address: buffer.as_ptr().addr(), len: buffer.len() }
    }
}

/// Two words, as are the narrowest guards.
struct Notice {
    address: usize,
    len: usize,
}

impl Drop for Notice {
    /// Makes the consumer read its slot of the ring, as it must read a guard.
    fn drop(&mut self) {
        black_box(self.address + self.len);
    }
}
