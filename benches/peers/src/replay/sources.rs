//! The three places that buffers come from.

use bpool::{Buffer, TieredPool};
use bytes::BytesMut;
use crossbeam_queue::ArrayQueue;

pub trait Source: Sync {
    type Buffer;

    fn get(&self, size: usize) -> Self::Buffer;

    /// The heap that a buffer takes while it is in use.
    fn footprint(buffer: &Self::Buffer) -> usize;

    fn put(&self, _buffer: Self::Buffer) {}

    fn trim(&self) {}
}

pub struct NoPool;

impl Source for NoPool {
    type Buffer = BytesMut;

    fn get(&self, size: usize) -> BytesMut {
        BytesMut::with_capacity(size)
    }

    fn footprint(buffer: &BytesMut) -> usize {
        buffer.capacity()
    }
}

/// The usual hand-made pool. It too frees what is out of range.
impl Source for ArrayQueue<BytesMut> {
    type Buffer = BytesMut;

    fn get(&self, size: usize) -> BytesMut {
        let mut buffer: BytesMut = self.pop().unwrap_or_default();
        buffer.reserve(size);
        buffer
    }

    fn footprint(buffer: &BytesMut) -> usize {
        buffer.capacity()
    }

    fn put(&self, buffer: BytesMut) {
        if buffer.capacity() <= crate::load::MAX_CAPACITY {
            drop(self.push(buffer));
        }
    }
}

impl Source for TieredPool {
    type Buffer = Buffer;

    fn get(&self, size: usize) -> Buffer {
        self.get(size)
    }

    fn footprint(buffer: &Buffer) -> usize {
        const BOX_BYTES: usize = 64;
        buffer.capacity() + BOX_BYTES
    }

    fn trim(&self) {
        self.trim();
    }
}
