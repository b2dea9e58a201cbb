//! lockfree-object-pool's `LinearObjectPool`, which has no bound to set.
//!
//! It takes two atomic operations a cycle and leaves the value in place; the crate's spin-lock and
//! mutex pools take four and move it. `pull` borrows the pool where `pull_owned` would count
//! references.

use bytes::Bytes;
use lockfree_object_pool::{LinearObjectPool, LinearReusable};

use crate::drive::{self, Job};
use crate::source::{Freeze, Payload, Source};

pub fn measure(job: &Job) -> f64 {
    let size: usize = job.workload.size;
    let pool: LinearObjectPool<Vec<u8>> =
        LinearObjectPool::new(move || Vec::with_capacity(size), Vec::clear);
    drive::freezing(Linear(pool), job)
}

struct Linear(LinearObjectPool<Vec<u8>>);

impl Source for Linear {
    type Buffer = LinearReusable<'static, Vec<u8>>;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Self::Buffer {
        let mut guard: Self::Buffer = self.0.pull();
        guard.extend_from_slice(payload);
        guard
    }

    #[inline(always)]
    fn address(guard: &mut Self::Buffer) -> *const u8 {
        guard.as_ptr()
    }
}

struct Owner(LinearReusable<'static, Vec<u8>>);

impl AsRef<[u8]> for Owner {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Freeze for Linear {
    #[inline(always)]
    fn freeze(guard: Self::Buffer) -> Bytes {
        Bytes::from_owner(Owner(guard))
    }
}
