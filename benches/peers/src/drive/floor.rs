//! What no pool can beat: clearing and rewriting buffers that the thread already owns.

use std::hint::black_box;

use bytes::BytesMut;

use super::{HELD, Job, clock, tail};
use crate::source::payload;
use crate::workloads::{Shape, Workload};

pub fn enters(workload: &Workload) -> bool {
    !workload.frozen && matches!(workload.shape, Shape::Cycle | Shape::Held | Shape::CycleTail)
}

pub fn measure(job: &Job) -> f64 {
    let Workload { size, threads, shape, .. }: Workload = *job.workload;
    match shape {
        Shape::Cycle => clock::time(job, threads, 1, || rewriter::<1>(size)),
        Shape::Held => clock::time(job, threads, HELD, || rewriter::<HELD>(size)),
        Shape::CycleTail => tail::percentile(job, || rewriter::<1>(size)),
        _ => unreachable!("the floor does not enter {}", job.workload.name),
    }
}

/// A step that rewrites each of `N` buffers.
fn rewriter<const N: usize>(size: usize) -> impl FnMut() {
    let mut buffers: [BytesMut; N] = std::array::from_fn(|_| BytesMut::with_capacity(size));
    move || {
        for buffer in &mut buffers {
            buffer.clear();
            buffer.extend_from_slice(payload());
            black_box(buffer.as_ptr());
        }
    }
}
