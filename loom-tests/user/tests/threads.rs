//! With half of the switch, bpool is as usual. Loom's primitives would panic outside a model.

use std::thread;

use bpool::BufferPool;

#[test]
fn a_pool_works_on_real_threads() {
    let pool = BufferPool::sized(1, 16);
    let buffer = pool.get();
    thread::spawn(move || drop(buffer)).join().unwrap();
    assert!(pool.try_get().is_some());
}
