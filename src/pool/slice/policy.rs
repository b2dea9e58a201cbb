//! The shape of a pool's slices, and what happens to one on return.

use std::alloc::Layout;

use super::block::Block;
use crate::store::{Entry, Policy, Recycle, Return};

/// A block is padding, then header, then payload. The padding aligns the payload.
pub(crate) struct SlicePolicy {
    pub(super) layout: Layout,
    pub(super) header_start: usize,
    pub(super) payload_start: usize,
    pub(super) wipe: bool,
}

pub(crate) struct Frame {
    pub(super) block: Block,
    /// The policy's, copied to keep it in the cache line that a dereference reads anyway.
    pub(super) payload_start: usize,
    pub(super) payload_end: usize,
}

impl SlicePolicy {
    /// Makes a full-width frame of `block`, and gives its size.
    pub(super) fn frame(&self, block: Block) -> (Frame, usize) {
        let size: usize = block.len();
        (Frame { block, payload_start: self.payload_start, payload_end: size }, size)
    }

    pub(super) fn fresh(&self) -> (Frame, usize) {
        self.frame(Block::zeroed(self.layout))
    }

    #[inline]
    pub(super) fn wipe_if_asked(&self, bytes: &mut [u8]) {
        if self.wipe {
            #[cfg(feature = "zeroize")]
            zeroize::Zeroize::zeroize(bytes);
            #[cfg(not(feature = "zeroize"))]
            let _: &mut [u8] = bytes;
        }
    }
}

impl Policy for SlicePolicy {
    type Item = Frame;
}

impl Recycle for SlicePolicy {
    #[inline(always)]
    fn recycle(mut entry: Entry<Self>, by: Return) {
        let (frame, policy): (&mut Frame, &Self) = entry.parts();
        policy.wipe_if_asked(&mut frame.block);
        entry.give_back(by);
    }
}
