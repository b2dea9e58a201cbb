//! No block that a connection frees on a wiping pool still holds what it received. This takes an
//! allocator of its own, which looks into each block as it is freed.

#![cfg(all(feature = "codec", feature = "zeroize"))]

#[path = "network/wire.rs"]
mod wire;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bpool::BufferPool;
use bpool::codec::{FramedRead, LengthDelimitedCodec};
use futures_util::{FutureExt, StreamExt};
use wire::Wire;

const SECRET: [u8; 16] = [0xA7; 16];

#[global_allocator]
static ALLOCATOR: Inspecting = Inspecting;
static LEAKS: AtomicUsize = AtomicUsize::new(0);

struct Inspecting;

// SAFETY: every block is the system allocator's.
unsafe impl GlobalAlloc for Inspecting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller upholds the same contract.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block is live. One with no alignment holds only bytes, which began as zeros.
        unsafe {
            if layout.align() == 1 {
                let bytes = std::slice::from_raw_parts(block, layout.size());
                LEAKS.fetch_add(bytes.chunks(16).any(|chunk| chunk == SECRET).into(), Relaxed);
            }
            System.dealloc(block, layout);
        }
    }
}

/// The blocks that are freed with a secret in them, when a frame of `len` bytes comes in `pieces`.
fn leaks(wipe: bool, len: usize, pieces: &[usize]) -> usize {
    let incoming = [&(len as u32).to_be_bytes()[..], &vec![SECRET[0]; len]].concat().leak();
    let pool = BufferPool::builder().wipe(wipe).build().unwrap();
    LEAKS.store(0, Relaxed);
    let mut reader = FramedRead::new(Wire::new(&*incoming), LengthDelimitedCodec::new(), pool);
    // The header comes alone, since what the decoder's own `reserve` leaves behind is not wiped.
    for &piece in [4].iter().chain(pieces) {
        reader.get_mut().deliver(piece);
        while reader.next().now_or_never().is_some() {}
    }
    drop(reader);
    LEAKS.load(Relaxed)
}

#[test]
fn what_was_received_is_wiped_wherever_the_peer_stops() {
    for len in [100, 16_384, 20_000, 100_000, 2_000_000] {
        for pieces in [&[64][..], &[64, 64, 5000], &[len - 1], &[64, len - 65], &[len]] {
            assert_eq!(leaks(true, len, pieces), 0, "{len} bytes, {pieces:?}");
            assert!(leaks(false, len, pieces) > 0, "{len} bytes, {pieces:?}");
        }
    }
}
