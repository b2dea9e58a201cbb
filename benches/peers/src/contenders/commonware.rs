//! commonware-runtime's `BufferPool`.
//!
//! It gets one size class, so a request needs no rounding, and thread caches that hold all 64
//! buffers. `try_alloc` is always inlined and zeroes nothing; `alloc` only adds a fallback.

use std::num::NonZero;

use bytes::{BufMut, Bytes};
use commonware_runtime::deterministic::{Config, Runner};
use commonware_runtime::{
    BufferPool, BufferPoolConfig, BufferPooler, IoBuf, IoBufMut, Runner as _,
};

use crate::drive::{self, Job};
use crate::source::{Freeze, Payload, Source};
use crate::workloads::Workload;

pub fn measure(job: &Job) -> f64 {
    drive::freezing(Commonware::new(job.workload), job)
}

/// Freezes to commonware's own `IoBuf`, which needs no allocation but is not `Bytes`.
pub fn measure_native(job: &Job) -> f64 {
    drive::plain(Native(Commonware::new(job.workload)), job)
}

struct Commonware {
    pool: BufferPool,
    size: usize,
}

impl Commonware {
    fn new(workload: &Workload) -> Self {
        let size = NonZero::new(workload.size).unwrap();
        let config = BufferPoolConfig::for_network()
            .with_size_class_range(size, size, NonZero::new(workload.slots as u32).unwrap())
            .with_parallelism(NonZero::new(workload.threads).unwrap());
        // Only a runtime can make a pool. This one starts no thread, and the pool outlives it.
        let pool: BufferPool = Runner::new(Config::new().with_network_buffer_pool_config(config))
            .start(|context| async move { context.network_buffer_pool().clone() });
        Self { pool, size: workload.size }
    }
}

impl Source for Commonware {
    type Buffer = IoBufMut;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> IoBufMut {
        let mut buffer: IoBufMut =
            self.pool.try_alloc(self.size).expect("the pool is large enough");
        buffer.put_slice(payload);
        buffer
    }

    #[inline(always)]
    fn address(buffer: &mut IoBufMut) -> *const u8 {
        buffer.as_mut_ptr()
    }
}

impl Freeze for Commonware {
    /// Its `From<IoBuf> for Bytes` ends in `from_owner` too, after a reference count that this skips.
    #[inline(always)]
    fn freeze(buffer: IoBufMut) -> Bytes {
        Bytes::from_owner(buffer)
    }
}

struct Native(Commonware);

impl Source for Native {
    type Buffer = IoBuf;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> IoBuf {
        self.0.fill(payload).freeze()
    }

    #[inline(always)]
    fn address(buffer: &mut IoBuf) -> *const u8 {
        buffer.as_ptr()
    }
}
