//! ntex-bytes' thread-local page cache.
//!
//! `with_page_size` is the constructor that uses the cache, and a constant page size lets the class
//! lookup fold away. A page keeps its header inside, so it holds slightly less than the others'
//! buffers; the next size up would be unfair.

use ntex_bytes::{BytePageSize, BytesMut};

use crate::drive::{self, Job};
use crate::source::{Freeze, Payload, Source};
use crate::workloads::{KIB, Workload};

/// The workloads' 1 MiB is beyond its largest page, and a page cannot start empty.
pub fn enters(workload: &Workload) -> bool {
    workload.size <= 64 * KIB && !workload.grows()
}

pub fn measure(job: &Job) -> f64 {
    let slots: usize = job.workload.slots;
    if job.workload.size <= 4 * KIB {
        drive::freezing(Ntex::<false> { slots }, job)
    } else {
        drive::freezing(Ntex::<true> { slots }, job)
    }
}

/// Freezes to ntex's own `Bytes`, which needs no allocation but is not the `bytes` crate's.
pub fn measure_native(job: &Job) -> f64 {
    drive::plain(Native(Ntex { slots: job.workload.slots }), job)
}

struct Ntex<const LARGE: bool> {
    slots: usize,
}

impl<const LARGE: bool> Ntex<LARGE> {
    const PAGE: BytePageSize = if LARGE { BytePageSize::Size64 } else { BytePageSize::Size4 };
}

impl<const LARGE: bool> Source for Ntex<LARGE> {
    type Buffer = BytesMut;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> BytesMut {
        let mut buffer = BytesMut::with_page_size(Self::PAGE);
        buffer.extend_from_slice(payload);
        buffer
    }

    #[inline(always)]
    fn address(buffer: &mut BytesMut) -> *const u8 {
        buffer.as_ptr()
    }

    fn enter_thread(&self) {
        ntex_bytes::set_page_cache_size(Self::PAGE, self.slots);
    }
}

impl<const LARGE: bool> Freeze for Ntex<LARGE> {
    #[inline(always)]
    fn freeze(buffer: BytesMut) -> bytes::Bytes {
        bytes::Bytes::from_owner(buffer)
    }
}

struct Native(Ntex<false>);

impl Source for Native {
    type Buffer = ntex_bytes::Bytes;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> ntex_bytes::Bytes {
        self.0.fill(payload).freeze()
    }

    #[inline(always)]
    fn address(bytes: &mut ntex_bytes::Bytes) -> *const u8 {
        bytes.as_ptr()
    }

    fn enter_thread(&self) {
        self.0.enter_thread();
    }
}
