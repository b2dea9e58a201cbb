//! A new `BytesMut` every time, from whichever allocator the worker was built with.

use bytes::{Bytes, BytesMut};

use crate::drive::{self, Job};
use crate::source::{Discard, Freeze, Payload, Source};

pub fn measure(job: &Job) -> f64 {
    drive::discarding(NoPool { size: job.workload.size }, job)
}

/// A `Vec` is cheaper to free than a `BytesMut`, for those who need no splitting or freezing.
pub fn measure_vec(job: &Job) -> f64 {
    drive::plain(NewVec { size: job.workload.size }, job)
}

struct NoPool {
    size: usize,
}

impl Source for NoPool {
    type Buffer = BytesMut;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> BytesMut {
        let mut buffer = BytesMut::with_capacity(self.size);
        buffer.extend_from_slice(payload);
        buffer
    }

    #[inline(always)]
    fn address(buffer: &mut BytesMut) -> *const u8 {
        buffer.as_ptr()
    }
}

impl Freeze for NoPool {
    #[inline(always)]
    fn freeze(buffer: BytesMut) -> Bytes {
        buffer.freeze()
    }
}

impl Discard for NoPool {
    #[inline(always)]
    fn discard(buffer: BytesMut) {
        drop(buffer);
    }
}

struct NewVec {
    size: usize,
}

impl Source for NewVec {
    type Buffer = Vec<u8>;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Vec<u8> {
        let mut buffer: Vec<u8> = Vec::with_capacity(self.size);
        buffer.extend_from_slice(payload);
        buffer
    }

    #[inline(always)]
    fn address(buffer: &mut Vec<u8>) -> *const u8 {
        buffer.as_ptr()
    }
}
