//! An allocator that searches each block for a secret as it is freed. A program has either this or
//! the counting allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::slice;

pub const SECRET: &str = "<the secret key>";

/// How many blocks held the secret when they were freed.
pub fn secrets_freed_by(work: impl FnOnce()) -> usize {
    let before = SECRETS_FREED.get();
    work();
    SECRETS_FREED.get() - before
}

thread_local!(static SECRETS_FREED: Cell<usize> = const { Cell::new(0) });

#[global_allocator]
static ALLOCATOR: Searching = Searching;

/// It never grows a block in place, so each reallocation is a free too.
struct Searching;

// SAFETY: each block is the system allocator's.
unsafe impl GlobalAlloc for Searching {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // Padding must not be read, so only blocks that cannot be a struct's are.
        if layout.align() == 1 || layout.size() % layout.align() != 0 {
            // SAFETY: the block was zeroed, and has held only bytes since.
            let bytes = unsafe { slice::from_raw_parts(block, layout.size()) };
            let has_secret = bytes.windows(SECRET.len()).any(|part| part == SECRET.as_bytes());
            SECRETS_FREED.set(SECRETS_FREED.get() + usize::from(has_secret));
        }
        // SAFETY: the caller's promise is the same.
        unsafe { System.dealloc(block, layout) }
    }
}
