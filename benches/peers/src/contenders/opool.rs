//! opool's concurrent `Pool`.
//!
//! `get` borrows the pool where `get_rc` would count references. Values move through its queue,
//! so a boxed `Vec`, one word wide, measures faster than a `Vec` or a `BytesMut`. Its `LocalPool`
//! cannot be shared between threads.

use bytes::Bytes;
use opool::{Pool, PoolAllocator, RefGuard};

use crate::drive::{self, Job};
use crate::source::{Freeze, Payload, Source};

pub fn measure(job: &Job) -> f64 {
    let vectors: Vectors = Vectors { size: job.workload.size };
    drive::freezing(Opool(Pool::new(job.workload.slots, vectors)), job)
}

type Boxed = Box<Vec<u8>>;

struct Vectors {
    size: usize,
}

impl PoolAllocator<Boxed> for Vectors {
    #[inline(always)]
    fn allocate(&self) -> Boxed {
        Box::new(Vec::with_capacity(self.size))
    }

    #[inline(always)]
    fn reset(&self, vector: &mut Boxed) {
        vector.clear();
    }
}

struct Opool(Pool<Vectors, Boxed>);

impl Source for Opool {
    type Buffer = RefGuard<'static, Vectors, Boxed>;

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

struct Owner(RefGuard<'static, Vectors, Boxed>);

impl AsRef<[u8]> for Owner {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Freeze for Opool {
    #[inline(always)]
    fn freeze(guard: Self::Buffer) -> Bytes {
        Bytes::from_owner(Owner(guard))
    }
}
