//! No block that a connection frees on a wiping pool still holds what it received. This takes an
//! allocator of its own, which looks into each block as it is freed.

#![cfg(all(feature = "codec", feature = "zeroize"))]

#[path = "network/wire.rs"]
mod wire;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use bpool::BufferPool;
use bpool::codec::{FramedRead, LengthDelimitedCodec};
use futures_util::{FutureExt, StreamExt};
use tokio::io::{AsyncBufReadExt, AsyncRead, ReadBuf};
use wire::Wire;

const SECRET: [u8; 16] = [0xA7; 16];

#[global_allocator]
static ALLOCATOR: Inspecting = Inspecting;

thread_local! {
    static LEAKS: Cell<usize> = const { Cell::new(0) };
}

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
                LEAKS.set(LEAKS.get() + usize::from(bytes.chunks(16).any(|chunk| chunk == SECRET)));
            }
            System.dealloc(block, layout);
        }
    }
}

/// The blocks that are freed with a secret in them, when a frame of `len` bytes comes in `pieces`.
fn leaks(wipe: bool, len: usize, pieces: &[usize]) -> usize {
    let incoming = [&(len as u32).to_be_bytes()[..], &vec![SECRET[0]; len]].concat().leak();
    let pool = BufferPool::builder().wipe(wipe).build().unwrap();
    LEAKS.set(0);
    let mut reader = FramedRead::new(Wire::new(&*incoming), LengthDelimitedCodec::new(), pool);
    // The header comes alone, since what the decoder's own `reserve` leaves behind is not wiped.
    for &piece in [4].iter().chain(pieces) {
        reader.get_mut().deliver(piece);
        while reader.next().now_or_never().is_some() {}
    }
    drop(reader);
    LEAKS.get()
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

/// Fills all of its room with secrets, as decryption in place may, and reports less or nothing.
struct Scribbler(Wire);

impl AsyncRead for Scribbler {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        room: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        // Through a view, so that `room` does not learn of it. The header is left out as above.
        if self.0.reads > 0 {
            room.take(room.remaining()).initialize_unfilled().fill(SECRET[0]);
        }
        Pin::new(&mut self.0).poll_read(cx, room)
    }
}

#[test]
fn all_room_that_a_read_was_offered_is_wiped() {
    for len in [100, 20_000, 200_000, 2_000_000] {
        let incoming = [&(len as u32).to_be_bytes()[..], &vec![0; len]].concat().leak();
        for pieces in [&[0][..], &[64], &[64, 5000, 0], &[len / 2], &[len]] {
            let [wiped, unwiped] = [true, false].map(|wipe| {
                LEAKS.set(0);
                let pool = BufferPool::builder().wipe(wipe).build().unwrap();
                let io = || Scribbler(Wire::new(&*incoming));
                let mut reader = FramedRead::new(io(), LengthDelimitedCodec::new(), &pool);
                for &piece in [4].iter().chain(pieces) {
                    reader.get_mut().0.deliver(piece);
                    while reader.next().now_or_never().is_some() {}
                }
                let ready = || Scribbler(Wire { reads: 1, arrived: pieces[0], ..io().0 });
                let mut buffered = bpool::io::BufReader::with_capacity(len, ready(), &pool);
                buffered.fill_buf().now_or_never();
                bpool::io::copy(&mut ready(), &mut Wire::default(), &pool).now_or_never();
                drop((reader, buffered, pool));
                LEAKS.get()
            });
            assert!(wiped == 0 && unwiped > 0, "{wiped}, {unwiped}: {len} bytes, {pieces:?}");
        }
    }
}
