//! Pools that differ in every way that a connection could notice.

use bpool::{BufferPool, TieredPool};

use crate::common::{KIB, MIB, usual_pool};

pub fn every_kind_of_pool() -> Vec<BufferPool> {
    pools_and_their_bounds().into_iter().map(|(pool, _)| pool).collect()
}

/// With each, the most bytes that it may keep idle.
pub fn pools_and_their_bounds() -> Vec<(BufferPool, usize)> {
    let closed = BufferPool::new(8);
    closed.close();
    let sized = |count, size| (BufferPool::sized(count, size), count * size);
    let within = |bytes| BufferPool::builder().max_idle_bytes(bytes);
    vec![
        (BufferPool::new(64), 64 * MIB),
        (BufferPool::new(0), 0),
        sized(64, 8192),
        sized(2, 128),
        sized(8, 1),
        sized(8, 0),
        (within(4 * MIB).adaptive(true).build().unwrap(), 4 * MIB),
        (within(20_000).max_capacity(usize::MAX).build().unwrap(), 20_000),
        #[cfg(feature = "zeroize")]
        (within(4 * MIB).wipe(true).build().unwrap(), 4 * MIB),
        (usual_pool(), 4 * MIB),
        (closed, 0),
        (TieredPool::builder().max_idle_bytes(2 * MIB).build().unwrap().into(), 2 * MIB),
        sized(8, 64 * KIB),
        (within(512 * KIB).max_idle(16).build().unwrap(), 512 * KIB),
    ]
}
