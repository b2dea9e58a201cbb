//! zeropool's `ZeroPool`.
//!
//! It is never made to zero a buffer. Its default thread cache of 2 to 8 buffers is raised to hold
//! all 64, and its statistics stay off.

use std::io::Write;
use std::mem::MaybeUninit;

use bytes::Bytes;
use zeropool::{Buf, BufUninit, ZeroPool};

use crate::drive::{self, Job};
use crate::source::{Freeze, Payload, Source};
use crate::workloads::{KIB, Workload};

pub fn measure(job: &Job) -> f64 {
    let Workload { size, slots, .. } = *job.workload;
    let pool = ZeroPool::new().max_buffers_per_class(slots).tls_cache_size(slots.div_ceil(4));
    if size <= 4 * KIB {
        drive::freezing(Smallest(pool), job)
    } else {
        drive::plain(Larger { pool, size }, job)
    }
}

/// `alloc(0)` gives an empty buffer of its smallest class, 4 KiB. Appending to that measures faster
/// than `alloc_uninit` and `write_from_slice`, which moves the buffer between two guards.
struct Smallest(ZeroPool);

impl Source for Smallest {
    type Buffer = Buf<'static>;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Buf<'static> {
        let mut buffer: Buf<'static> = self.0.alloc(0);
        buffer.write_all(payload).expect("writing to memory succeeds");
        buffer
    }

    #[inline(always)]
    fn address(buffer: &mut Buf<'static>) -> *const u8 {
        buffer.as_ptr()
    }
}

impl Freeze for Smallest {
    #[inline(always)]
    fn freeze(buffer: Buf<'static>) -> Bytes {
        Bytes::from_owner(buffer)
    }
}

/// Writes to the front of an uninitialised buffer. Reading it back would take `unsafe`, so this
/// errs in zeropool's favour.
struct Larger {
    pool: ZeroPool,
    size: usize,
}

impl Source for Larger {
    type Buffer = BufUninit<'static>;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> BufUninit<'static> {
        let mut buffer: BufUninit<'static> = self.pool.alloc_uninit(self.size);
        let front: &mut [MaybeUninit<u8>] = &mut buffer.as_uninit_mut()[..payload.len()];
        front.write_copy_of_slice(payload);
        buffer
    }

    #[inline(always)]
    fn address(buffer: &mut BufUninit<'static>) -> *const u8 {
        buffer.as_uninit_mut().as_ptr().cast()
    }
}
