//! The pool that anyone would write in ten minutes: a bare `ArrayQueue<BytesMut>`.
//!
//! Its guard borrows the queue and checks nothing on return, which is as cheap as it can be.

use bytes::{Bytes, BytesMut};
use crossbeam_queue::ArrayQueue;

use crate::drive::{self, Job};
use crate::source::{Discard, Freeze, Payload, Source};

pub fn measure(job: &Job) -> f64 {
    let pool = Bare { queue: ArrayQueue::new(job.workload.slots), size: job.workload.size };
    drive::discarding(pool, job)
}

struct Bare {
    queue: ArrayQueue<BytesMut>,
    size: usize,
}

struct Guard {
    /// An `Option`, because the empty `BytesMut` that `mem::take` leaves costs a call to drop.
    buffer: Option<BytesMut>,
    queue: &'static ArrayQueue<BytesMut>,
}

impl Drop for Guard {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(mut buffer) = self.buffer.take() {
            buffer.clear();
            // A full queue hands the buffer back, to be freed.
            drop(self.queue.push(buffer));
        }
    }
}

impl AsRef<[u8]> for Guard {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        self.buffer.as_deref().unwrap_or_default()
    }
}

impl Source for Bare {
    type Buffer = Guard;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Guard {
        let mut buffer: BytesMut =
            self.queue.pop().unwrap_or_else(|| BytesMut::with_capacity(self.size));
        buffer.extend_from_slice(payload);
        Guard { buffer: Some(buffer), queue: &self.queue }
    }

    #[inline(always)]
    fn address(guard: &mut Guard) -> *const u8 {
        guard.as_ref().as_ptr()
    }
}

impl Freeze for Bare {
    #[inline(always)]
    fn freeze(guard: Guard) -> Bytes {
        Bytes::from_owner(guard)
    }
}

impl Discard for Bare {
    #[inline(always)]
    fn discard(mut guard: Guard) {
        guard.buffer = None;
    }
}
