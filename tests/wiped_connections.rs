//! No block that a connection frees on a wiping pool still holds what it received.

#![cfg(all(feature = "codec", feature = "zeroize"))]

#[path = "common/secrets.rs"]
mod secrets;
#[path = "network/wire.rs"]
mod wire;

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use bpool::BufferPool;
use bpool::codec::{FramedRead, LengthDelimitedCodec};
use futures_util::{FutureExt, StreamExt};
use secrets::{SECRET, secrets_freed_by};
use tokio::io::{AsyncBufReadExt, AsyncRead, ReadBuf};
use wire::Wire;

/// The blocks that are freed with a secret in them, when a frame of `len` bytes comes in `pieces`.
fn leaks(wipe: bool, len: usize, pieces: &[usize]) -> usize {
    let secrets = SECRET.repeat(len / SECRET.len() + 1);
    let incoming = [&(len as u32).to_be_bytes(), &secrets.as_bytes()[..len]].concat().leak();
    let pool = BufferPool::builder().wipe(wipe).build().unwrap();
    secrets_freed_by(|| {
        let mut reader = FramedRead::new(Wire::new(&*incoming), LengthDelimitedCodec::new(), pool);
        // The header comes alone, since what the decoder's own `reserve` leaves behind is not wiped.
        for &piece in [4].iter().chain(pieces) {
            reader.get_mut().deliver(piece);
            while reader.next().now_or_never().is_some() {}
        }
    })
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
            let mut view = room.take(room.remaining());
            for place in view.initialize_unfilled().chunks_exact_mut(SECRET.len()) {
                place.copy_from_slice(SECRET.as_bytes());
            }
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
                secrets_freed_by(|| {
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
                })
            });
            assert!(wiped == 0 && unwiped > 0, "{wiped}, {unwiped}: {len} bytes, {pieces:?}");
        }
    }
}
