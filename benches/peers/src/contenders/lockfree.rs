//! lockfree-object-pool's `LinearObjectPool`, which has no bound to set.
//!
//! It takes two atomic operations a cycle and leaves the value in place; the crate's spin-lock and
//! mutex pools take four and move it. `pull` borrows the pool where `pull_owned` would count
//! references.

use bytes::{Bytes, BytesMut};
use lockfree_object_pool::{LinearObjectPool, LinearReusable};

use super::storage::Storage;
use crate::drive::{self, Job};
use crate::source::{Freeze, Payload, Source};

pub fn measure(job: &Job) -> f64 {
    if job.workload.borrowed { holding::<BytesMut>(job) } else { holding::<Vec<u8>>(job) }
}

fn holding<S: Storage>(job: &Job) -> f64 {
    let size: usize = job.workload.size;
    let pool: LinearObjectPool<S> = LinearObjectPool::new(move || S::with_capacity(size), S::clear);
    drive::freezing(Linear(pool), job)
}

struct Linear<S: Storage>(LinearObjectPool<S>);

impl<S: Storage> Source for Linear<S> {
    type Buffer = LinearReusable<'static, S>;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Self::Buffer {
        let mut guard: Self::Buffer = self.0.pull();
        guard.append(payload);
        guard
    }

    #[inline(always)]
    fn address(guard: &mut Self::Buffer) -> *const u8 {
        guard.as_ptr()
    }
}

struct Owner<S: Storage>(LinearReusable<'static, S>);

impl<S: Storage> AsRef<[u8]> for Owner<S> {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl<S: Storage> Freeze for Linear<S> {
    #[inline(always)]
    fn freeze(guard: Self::Buffer) -> Bytes {
        Bytes::from_owner(Owner(guard))
    }
}
