//! The pooled buffers that long output is cut into.

use bytes::Bytes;

use crate::{Buffer, BufferPool};

/// Long enough that a system call or a trip to the pool costs little beside the bytes, and short
/// enough to stay in the processor's cache.
pub(super) const LONGEST: usize = 64 << 10;
/// Shorter pieces would spend too much of their memory on bookkeeping.
const SHORTEST: usize = 4 << 10;

/// The size of a piece: as near to [`LONGEST`] as the pool keeps.
#[inline]
pub(super) fn size(pool: &BufferPool) -> usize {
    pool.max_capacity().clamp(SHORTEST, LONGEST)
}

/// A buffer for output of unknown length. Even a pool of tiny buffers supplies it, since the output
/// may well fit.
#[inline]
pub(super) fn first(pool: &BufferPool) -> Buffer {
    pool.get_with_capacity(pool.max_capacity().min(LONGEST))
}

/// Freezes a piece that may not be full. A short one moves to a buffer of its own size, which
/// leaves the long buffer free for the next output. Short results are the rule here, and
/// `freeze_in_proportion` alone would take them through its slow path.
#[inline]
pub(super) fn finish(piece: Buffer, pool: &BufferPool) -> Bytes {
    if piece.is_empty() {
        Bytes::new()
    } else if piece.len().max(pool.capacity()) <= piece.capacity() / 2 {
        pool.copy_from_slice(&piece)
    } else {
        piece.freeze_in_proportion()
    }
}
