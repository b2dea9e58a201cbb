//! A pool leaves its program's allocator alone. `malloc_trim` locks and walks all of glibc's heap,
//! and can crash if it is the first call into that allocator, as it is when jemalloc is preloaded.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::ffi::c_int;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bpool::BufferPool;

static CALLS: AtomicUsize = AtomicUsize::new(0);

/// Takes the place of glibc's function in this program.
#[unsafe(no_mangle)]
extern "C" fn malloc_trim(_pad: usize) -> c_int {
    CALLS.fetch_add(1, Relaxed);
    0
}

#[test]
fn freeing_a_large_pool_calls_malloc_trim_only_through_the_users_hook() {
    let large = || BufferPool::builder().max_idle(1100).capacity(8192).prefill(1100);
    let ends: [fn(BufferPool); 4] =
        [|pool| _ = (pool.trim(), pool.trim()), |pool| pool.clear(), |pool| pool.close(), drop];
    ends.into_iter().for_each(|end| end(large().build().unwrap()));
    assert_eq!(CALLS.load(Relaxed), 0);

    // SAFETY: the function above takes any number.
    let hooked = large().on_trim(|_| _ = unsafe { libc::malloc_trim(0) });
    ends[0](hooked.build().unwrap());
    assert_eq!(CALLS.load(Relaxed), 1);
}
