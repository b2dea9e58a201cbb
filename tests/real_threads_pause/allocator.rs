//! The system allocator, noting when a thread is in it. It has locks, which the pool's promise
//! does not cover.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, Ordering, compiler_fence};

#[global_allocator]
static ALLOCATOR: Noting = Noting;

thread_local! {
    static INSIDE: AtomicBool = const { AtomicBool::new(false) };
}

/// For a signal handler: whether it has interrupted the allocator.
pub fn was_interrupted() -> bool {
    INSIDE.with(|inside| inside.load(Ordering::Relaxed))
}

fn noted<R>(call: impl FnOnce() -> R) -> R {
    INSIDE.with(|inside| {
        inside.store(true, Ordering::Relaxed);
        compiler_fence(Ordering::SeqCst);
        let result = call();
        compiler_fence(Ordering::SeqCst);
        inside.store(false, Ordering::Relaxed);
        result
    })
}

struct Noting;

// SAFETY: both calls go straight to the system allocator.
unsafe impl GlobalAlloc for Noting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the ones that this needs.
        noted(|| unsafe { System.alloc(layout) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        noted(|| unsafe { System.dealloc(block, layout) });
    }
}
