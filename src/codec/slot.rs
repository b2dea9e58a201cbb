//! Where one direction of a connection keeps its buffer, while it has one.

use std::sync::LazyLock;

use bytes::BytesMut;

use crate::{Buffer, BufferPool};

/// The size of a buffer and the back-pressure boundary, as in tokio-util.
pub(super) const DEFAULT_CAPACITY: usize = 8 * 1024;
/// Smaller buffers would cost more in system calls than reusing them saves.
const LEAST_CAPACITY: usize = 128;
/// Only buffers above this size are worth leaving for a smaller one.
const LARGE: usize = 32 * 1024;

pub(super) struct Slot {
    buffer: Option<Buffer>,
    /// The capacity that the user chose, over the pool's.
    capacity: Option<usize>,
}

impl Slot {
    pub(super) fn new(capacity: Option<usize>) -> Self {
        Self { buffer: None, capacity: capacity.map(|chosen| chosen.max(LEAST_CAPACITY)) }
    }

    pub(super) fn holding(contents: &[u8], pool: &BufferPool) -> Self {
        let mut slot: Self = Self::new(None);
        if !contents.is_empty() {
            slot.hold(pool, || 0).lend(|bytes| bytes.extend_from_slice(contents));
        }
        slot
    }

    #[inline]
    pub(super) fn held(&mut self) -> Option<&mut Buffer> {
        self.buffer.as_mut()
    }

    /// The buffer. If there is none, one is taken, of the `wanted` size if the pool keeps such.
    #[inline]
    pub(super) fn hold(
        &mut self,
        pool: &BufferPool,
        wanted: impl FnOnce() -> usize,
    ) -> &mut Buffer {
        let capacity: Option<usize> = self.capacity;
        self.buffer.get_or_insert_with(|| take_fitting(pool, capacity, wanted()))
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.buffer.as_ref().map_or(0, |buffer| buffer.len())
    }

    pub(super) fn contents(&self) -> &BytesMut {
        static EMPTY: LazyLock<BytesMut> = LazyLock::new(BytesMut::new);
        self.buffer.as_deref().unwrap_or_else(|| &EMPTY)
    }

    pub(super) fn into_contents(self) -> BytesMut {
        self.buffer.filter(|buffer| !buffer.is_empty()).map(Buffer::detach).unwrap_or_default()
    }

    /// The capacity that the user asked for, here or of the pool.
    pub(super) fn configured(&self, pool: &BufferPool) -> usize {
        self.capacity.unwrap_or_else(|| pool.capacity())
    }

    /// The size of buffer to use when `wanted` would be best.
    pub(super) fn fitting(&self, pool: &BufferPool, wanted: usize) -> usize {
        fitting(pool, self.capacity, wanted)
    }

    pub(super) fn release_if_empty(&mut self) {
        self.buffer.take_if(|buffer| buffer.is_empty());
    }

    /// Copies the contents to another buffer, of at least `size`, and returns the present one.
    #[cold]
    pub(super) fn relocate(&mut self, pool: &BufferPool, size: usize) {
        let mut next: Buffer = take(pool, size.max(self.len()));
        next.extend_from_slice(self.contents());
        self.buffer = Some(next);
    }

    /// Gives up a buffer that is too large for the pool, if it is `factor` times larger than both
    /// its contents and what is `expected`. Returns whether it did.
    pub(super) fn shrink(&mut self, pool: &BufferPool, factor: usize, expected: usize) -> bool {
        let size: usize = self.buffer.as_ref().map_or(0, Buffer::size);
        let needed: usize = self.len().max(expected).max(self.capacity.unwrap_or(0));
        let wasteful: bool = size > LARGE && needed < size / factor && size > pool.largest_class();
        if wasteful {
            self.relocate(pool, self.fitting(pool, 0).max(2 * self.len()));
        }
        wasteful
    }
}

/// Whether releasing or shrinking could do anything. This one check is all that most frames pay.
#[inline]
pub(super) fn is_empty_or_large(buffer: &Buffer) -> bool {
    buffer.is_empty() || buffer.size() > LARGE
}

#[inline]
fn fitting(pool: &BufferPool, chosen: Option<usize>, wanted: usize) -> usize {
    let kept: usize = pool.largest_class();
    let least: usize = chosen.unwrap_or(if kept < LEAST_CAPACITY {
        DEFAULT_CAPACITY
    } else {
        DEFAULT_CAPACITY.min(kept)
    });
    least.max(wanted.min(kept))
}

/// Out of line, so that the path of a frame stays short.
#[inline(never)]
fn take_fitting(pool: &BufferPool, chosen: Option<usize>, wanted: usize) -> Buffer {
    take(pool, fitting(pool, chosen, wanted))
}

#[inline]
fn take(pool: &BufferPool, size: usize) -> Buffer {
    pool.get_for(size)
}
