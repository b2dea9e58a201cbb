//! The pooled buffers that long output is cut into.

use bytes::Bytes;

use crate::{Buffer, BufferPool};

/// The longest piece. At this size the system call and the pool's get for a piece cost little beside
/// writing its bytes, and the piece still fits the processor's cache.
pub(super) const LONGEST: usize = 64 << 10;
/// The shortest full piece, even on a pool of tiny buffers. Below this, too much of the memory would
/// go to each piece's bookkeeping.
const SHORTEST: usize = 4 << 10;

/// The size of a full piece: [`LONGEST`], or less if the pool keeps no buffer that large.
#[inline]
pub(super) fn size(pool: &BufferPool) -> usize {
    pool.max_capacity().clamp(SHORTEST, LONGEST)
}

/// The first buffer for output of unknown length. Unlike [`size`], it is never above the pool's
/// maximum, so that short output reuses a buffer even in a pool of tiny ones.
#[inline]
pub(super) fn first(pool: &BufferPool) -> Buffer {
    pool.get_with_capacity(pool.max_capacity().min(LONGEST))
}

/// Freezes a piece that may not be full. If a buffer of half the size would do, the bytes are copied
/// to a smaller one, which leaves the long buffer free for the next output. `freeze_in_proportion`
/// can make such a copy too, but only on its slow path, and here most outputs are short.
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
