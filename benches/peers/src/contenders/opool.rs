//! opool's concurrent `Pool`.
//!
//! `get` borrows the pool where `get_rc` would count references, and a `Vec<u8>` is a word less to
//! move through its queue than a `BytesMut`. Its `LocalPool` cannot be shared between threads.

use bytes::Bytes;
use opool::{Pool, PoolAllocator, RefGuard};

use crate::drive::{self, Job};
use crate::source::{Freeze, Payload, Source, VecOwner};

pub fn measure(job: &Job) -> f64 {
    let vectors: Vectors = Vectors {
        size: job.workload.size,
    };
    drive::freezing(Opool(Pool::new(job.workload.slots, vectors)), job)
}

struct Vectors {
    size: usize,
}

impl PoolAllocator<Vec<u8>> for Vectors {
    #[inline(always)]
    fn allocate(&self) -> Vec<u8> {
        Vec::with_capacity(self.size)
    }

    #[inline(always)]
    fn reset(&self, vector: &mut Vec<u8>) {
        vector.clear();
    }
}

struct Opool(Pool<Vectors, Vec<u8>>);

impl Source for Opool {
    type Buffer = RefGuard<'static, Vectors, Vec<u8>>;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Self::Buffer {
        let mut guard: Self::Buffer = self.0.get();
        guard.extend_from_slice(payload);
        guard
    }

    #[inline(always)]
    fn address(guard: &mut Self::Buffer) -> *const u8 {
        guard.as_ptr()
    }
}

impl Freeze for Opool {
    #[inline(always)]
    fn freeze(guard: Self::Buffer) -> Bytes {
        Bytes::from_owner(VecOwner(guard))
    }
}
