//! What several test programs share.

#![allow(dead_code)]

pub mod heap;

use bpool::BufferPool;

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

/// An empty pool, and the bookkeeping for a few dozen idle buffers.
pub const OVERHEAD: usize = 32 * KIB;

/// 64 idle buffers of 4 KiB, kept up to 64 KiB each.
pub fn usual_pool() -> BufferPool {
    BufferPool::builder().max_idle(64).capacity(4 * KIB).max_capacity(64 * KIB).build().unwrap()
}
