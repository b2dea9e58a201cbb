//! opool's concurrent `Pool`.
//!
//! `get` borrows the pool where `get_rc` would count references. Values move through its queue,
//! so a boxed `Vec`, one word wide, measures faster than a `Vec` or a `BytesMut`. Its `LocalPool`
//! cannot be shared between threads.

use bytes::{Bytes, BytesMut};
use opool::{Pool, PoolAllocator, RefGuard};

use super::storage::Storage;
use crate::drive::{self, Job};
use crate::source::{Freeze, Payload, Source};

pub fn measure(job: &Job) -> f64 {
    if job.workload.borrowed { holding::<BytesMut>(job) } else { holding::<Vec<u8>>(job) }
}

fn holding<S: Storage>(job: &Job) -> f64 {
    let factory = Factory { size: job.workload.size };
    drive::freezing(Opool::<S>(Pool::new(job.workload.slots, factory)), job)
}

struct Factory {
    size: usize,
}

impl<S: Storage> PoolAllocator<Box<S>> for Factory {
    #[inline(always)]
    fn allocate(&self) -> Box<S> {
        Box::new(S::with_capacity(self.size))
    }

    #[inline(always)]
    fn reset(&self, buffer: &mut Box<S>) {
        buffer.clear();
    }
}

struct Opool<S: Storage>(Pool<Factory, Box<S>>);

impl<S: Storage> Source for Opool<S> {
    type Buffer = RefGuard<'static, Factory, Box<S>>;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Self::Buffer {
        let mut guard: Self::Buffer = self.0.get();
        guard.append(payload);
        guard
    }

    #[inline(always)]
    fn address(guard: &mut Self::Buffer) -> *const u8 {
        guard.as_ptr()
    }
}

struct Owner<S: Storage>(RefGuard<'static, Factory, Box<S>>);

impl<S: Storage> AsRef<[u8]> for Owner<S> {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl<S: Storage> Freeze for Opool<S> {
    #[inline(always)]
    fn freeze(guard: Self::Buffer) -> Bytes {
        Bytes::from_owner(Owner(guard))
    }
}
