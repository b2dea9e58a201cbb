//! Freeing many entries, so that their memory goes back to the system.

use super::list::Queue;
use super::usage::Usage;
use crate::tuning::LARGE_RELEASE;

/// glibc shrinks a heap only from the top, and the small blocks that lay between our buffers stand
/// in the way. `malloc_trim` merges them and returns the pages, except at the top of a thread's
/// heap. Those go at that heap's next large `free`, so a few entries are held back to cause one.
pub(super) fn free<T>(mut removed: Queue<T>, usage: Usage) {
    const HOLD_ONE_IN: usize = 64;
    if usage.fits_in(Usage::new(LARGE_RELEASE.0, LARGE_RELEASE.1)) {
        return;
    }
    let mut held: Queue<T> = Queue::default();
    for (at, node) in removed.drain().enumerate() {
        if at % HOLD_ONE_IN == 0 { held.push(node) } else { drop(node) }
    }
    return_free_pages();
    drop(held);
    return_free_pages();
}

fn return_free_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
    {
        // SAFETY: this is glibc's signature, and any thread may call it with any number.
        unsafe extern "C" {
            safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}
