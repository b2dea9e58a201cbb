//! A reader alone, in memory, that gets one short frame for each read while earlier ones are queued.

use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use bpool_peers::{Case, Contender, Step};
use bytes::BytesMut;
use futures_util::{Stream, StreamExt};
use tokio::io::{AsyncRead, ReadBuf};
use tokio_util::codec::{FramedRead, LengthDelimitedCodec};

use crate::transport::MAX_IDLE;
use crate::{BPOOL, NO_POOL, RELEASED};

const FRAMES: usize = 20_000;
const FRAME: [u8; 104] = {
    let mut frame: [u8; 104] = [0; 104];
    frame[3] = 100;
    frame
};

pub fn cases() -> impl Iterator<Item = Case> {
    [false, true]
        .into_iter()
        .flat_map(|waits| [0, 90, 1000, 3000].map(|queued| case(waits, queued)))
}

fn case(waits: bool, queued: usize) -> Case {
    let (io, codec) = (Sender { waits, is_waiting: false, sent: 0 }, LengthDelimitedCodec::new);
    let contenders: Vec<Contender> = vec![
        Contender::new(NO_POOL, move || step(FramedRead::new(io, codec()), queued)),
        Contender::new(BPOOL, move || {
            let pool = bpool::BufferPool::new(MAX_IDLE);
            step(bpool::codec::FramedRead::new(io, codec(), pool), queued)
        }),
        Contender::new(RELEASED, move || {
            let pool = bpool_released::BufferPool::new(MAX_IDLE);
            step(bpool_released::codec::FramedRead::new(io, codec(), pool), queued)
        }),
    ];
    let pace: &str = if waits { "after a wait" } else { "at once" };
    Case {
        name: format!("other reads: 100 B {pace}, {queued} queued"),
        operations: FRAMES,
        contenders,
    }
}

fn step(
    mut frames: impl Stream<Item = io::Result<BytesMut>> + Unpin + 'static,
    queued: usize,
) -> Step {
    let mut queue: VecDeque<BytesMut> = VecDeque::with_capacity(queued + 1);
    Box::new(move || {
        let mut cx = Context::from_waker(Waker::noop());
        let mut count: usize = 0;
        while count < FRAMES {
            if let Poll::Ready(frame) = frames.poll_next_unpin(&mut cx) {
                queue.push_front(frame.expect("an endless stream").expect("a frame"));
                queue.truncate(queued);
                count += 1;
            }
        }
    })
}

/// Never lets a read go past the end of a frame.
#[derive(Clone, Copy)]
struct Sender {
    waits: bool,
    is_waiting: bool,
    sent: usize,
}

impl AsyncRead for Sender {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        room: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.is_waiting = self.waits && self.sent == 0 && !self.is_waiting;
        if self.is_waiting {
            return Poll::Pending;
        }
        let count: usize = room.remaining().min(FRAME.len() - self.sent);
        room.put_slice(&FRAME[self.sent..][..count]);
        self.sent = (self.sent + count) % FRAME.len();
        Poll::Ready(Ok(()))
    }
}
