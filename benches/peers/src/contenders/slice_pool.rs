//! bpool's `SlicePool`.

use bpool::{Slice, SlicePool};

use crate::drive::{self, Job};
use crate::source::{Payload, Source};

pub fn measure<const ZEROED: bool>(job: &Job) -> f64 {
    let pool = SlicePool::new(job.workload.slots, job.workload.size);
    drive::plain(Slices::<ZEROED>(pool), job)
}

struct Slices<const ZEROED: bool>(SlicePool);

impl<const ZEROED: bool> Source for Slices<ZEROED> {
    type Buffer = Slice;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Slice {
        let mut slice: Slice = if ZEROED { self.0.get() } else { self.0.get_dirty() };
        slice[..payload.len()].copy_from_slice(payload);
        slice
    }

    #[inline(always)]
    fn address(slice: &mut Slice) -> *const u8 {
        slice.as_ptr()
    }
}
