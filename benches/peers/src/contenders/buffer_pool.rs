//! bpool's pools of `Buffer`.

use bpool::{Buffer, BufferPool, TieredPool};
use bytes::{Bytes, BytesMut};

use crate::drive::{self, Job};
use crate::source::{Discard, Freeze, Payload, Source};
use crate::workloads::{KIB, Workload};

pub fn measure(job: &Job) -> f64 {
    drive::discarding(Direct(sized(job.workload)), job)
}

pub fn measure_deref(job: &Job) -> f64 {
    drive::plain(ThroughDeref(sized(job.workload)), job)
}

/// Buffers start empty, so every one has grown from its pool's usual size.
pub fn measure_grown(job: &Job) -> f64 {
    drive::plain(Direct(BufferPool::new(job.workload.slots)), job)
}

/// `capacity` is also the least it may learn, so this shows the cost of sampling alone.
pub fn measure_adaptive(job: &Job) -> f64 {
    let pool: BufferPool = BufferPool::builder()
        .max_idle(job.workload.slots)
        .capacity(job.workload.size)
        .max_capacity(KIB * KIB)
        .adaptive(true)
        .build()
        .expect("the settings are valid");
    drive::plain(Direct(pool), job)
}

pub fn measure_tiered(job: &Job) -> f64 {
    let Workload { size, slots, .. }: Workload = *job.workload;
    let pool: TieredPool = TieredPool::new(64, KIB * KIB, slots * size);
    drive::plain(Tiered { pool, size }, job)
}

fn sized(workload: &Workload) -> BufferPool {
    let pool: BufferPool = BufferPool::sized(workload.slots, workload.size);
    if workload.prefilled {
        drop((0..workload.slots).map(|_| pool.get()).collect::<Vec<Buffer>>());
        assert_eq!(pool.idle(), workload.slots, "the pool should be full");
    }
    pool
}

struct Direct(BufferPool);

impl Source for Direct {
    type Buffer = Buffer;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Buffer {
        let mut buffer: Buffer = self.0.get();
        buffer.extend_from_slice(payload);
        buffer
    }

    #[inline(always)]
    fn address(buffer: &mut Buffer) -> *const u8 {
        buffer.as_ptr()
    }
}

impl Freeze for Direct {
    #[inline(always)]
    fn freeze(buffer: Buffer) -> Bytes {
        Buffer::freeze(buffer)
    }
}

impl Discard for Direct {
    #[inline(always)]
    fn discard(buffer: Buffer) {
        Buffer::discard(buffer);
    }
}

/// Writes through `&mut BytesMut`, after which the pool must measure the buffer on return.
struct ThroughDeref(BufferPool);

impl Source for ThroughDeref {
    type Buffer = Buffer;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Buffer {
        let mut buffer: Buffer = self.0.get();
        BytesMut::extend_from_slice(&mut buffer, payload);
        buffer
    }

    #[inline(always)]
    fn address(buffer: &mut Buffer) -> *const u8 {
        buffer.as_ptr()
    }
}

/// The size is not a constant, so every get pays for finding its class.
struct Tiered {
    pool: TieredPool,
    size: usize,
}

impl Source for Tiered {
    type Buffer = Buffer;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Buffer {
        let mut buffer: Buffer = self.pool.get(self.size);
        buffer.extend_from_slice(payload);
        buffer
    }

    #[inline(always)]
    fn address(buffer: &mut Buffer) -> *const u8 {
        buffer.as_ptr()
    }
}
