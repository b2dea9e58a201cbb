//! bpool's `Pool<T>`, holding `Vec<u8>` as the rival object pools do.

use bpool::{Pool, Pooled};

use crate::drive::{self, Job};
use crate::source::{Payload, Source};

pub fn measure_hooks(job: &Job) -> f64 {
    let size: usize = job.workload.size;
    let pool: Pool<Vec<u8>> = Pool::builder(move || Vec::with_capacity(size))
        .max_idle(job.workload.slots)
        .reset(Vec::clear)
        .build()
        .expect("the settings are valid");
    drive::plain(Vectors(pool), job)
}

/// These vectors start empty, and grow only as far as the payload.
pub fn measure_resetting(job: &Job) -> f64 {
    drive::plain(Vectors(Pool::resetting(job.workload.slots)), job)
}

struct Vectors(Pool<Vec<u8>>);

impl Source for Vectors {
    type Buffer = Pooled<Vec<u8>>;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Pooled<Vec<u8>> {
        let mut vector: Pooled<Vec<u8>> = self.0.get();
        vector.extend_from_slice(payload);
        vector
    }

    #[inline(always)]
    fn address(vector: &mut Pooled<Vec<u8>>) -> *const u8 {
        vector.as_ptr()
    }
}
