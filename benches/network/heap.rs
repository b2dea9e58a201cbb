//! An allocator that counts only when asked. In timed runs it costs one predictable branch.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize, Ordering::Relaxed};

#[global_allocator]
static ALLOCATOR: Counting = Counting;

static COUNTING: AtomicBool = AtomicBool::new(false);
static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);
static GROWTH: AtomicIsize = AtomicIsize::new(0);

pub struct Usage {
    /// Calls to allocate or reallocate.
    pub allocations: usize,
    /// Bytes allocated, less bytes freed.
    pub growth: isize,
}

pub fn start() {
    ALLOCATIONS.store(0, Relaxed);
    GROWTH.store(0, Relaxed);
    COUNTING.store(true, Relaxed);
}

pub fn stop() -> Usage {
    COUNTING.store(false, Relaxed);
    Usage { allocations: ALLOCATIONS.load(Relaxed), growth: GROWTH.load(Relaxed) }
}

#[inline]
fn count(allocations: usize, growth: isize) {
    if COUNTING.load(Relaxed) {
        ALLOCATIONS.fetch_add(allocations, Relaxed);
        GROWTH.fetch_add(growth, Relaxed);
    }
}

struct Counting;

// SAFETY: every call is forwarded unchanged to the system allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(1, layout.size() as isize);
        // SAFETY: the caller upholds the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(0, -(layout.size() as isize));
        // SAFETY: the caller upholds the same contract.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(1, size as isize - layout.size() as isize);
        // SAFETY: the caller upholds the same contract.
        unsafe { System.realloc(block, layout, size) }
    }
}
