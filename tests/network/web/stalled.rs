//! The heap that streamed output holds when its clients stall, over a range of loads.

use std::io::{self, Write};
use std::pin::Pin;

use bpool::BufferPool;
use bpool::io::ReaderStream;
use bytes::Bytes;
use futures_util::{Stream, stream};
use tokio::io::AsyncWriteExt;
use tokio::runtime::Builder;

use super::support::next;
use crate::common::heap::Meter;
use crate::common::{KIB, MIB, OVERHEAD};

type Body = Pin<Box<dyn Stream<Item = io::Result<Bytes>>>>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Stream,
    Reader,
    Async,
    Blocking,
}

/// The most pieces and bytes that a server takes before it waits for its client.
#[derive(Clone, Copy, Debug)]
struct Queue(usize, usize);

const HTTP_1: Queue = Queue(16, 408 * KIB);
/// With the protocol's first window.
const HTTP_2: Queue = Queue(usize::MAX, 64 * KIB);

static ROW: [u8; 100_000] = [1; 100_000];

/// Endless output, whose rows have these lengths in turn.
fn body(kind: Kind, pool: &BufferPool, lengths: Vec<usize>) -> Body {
    let mut rows = lengths.into_iter().cycle().map(|len| &ROW[..len]);
    match kind {
        Kind::Stream => {
            Box::pin(pool.render_stream(stream::iter(rows), |out, row| out.write_all(row)))
        }
        Kind::Reader => Box::pin(ReaderStream::new(tokio::io::repeat(1), pool)),
        Kind::Async => Box::pin(pool.render_async(|mut out| async move {
            loop {
                out.write_all(rows.next().unwrap()).await?;
            }
        })),
        Kind::Blocking => {
            Box::pin(pool.render_blocking(move |out| rows.try_for_each(|row| out.write_all(row))))
        }
    }
}

fn stall(body: &mut Body, Queue(most_pieces, most_bytes): Queue) -> Vec<Bytes> {
    let (mut queued, mut bytes) = (Vec::new(), 0);
    while queued.len() < most_pieces && bytes < most_bytes {
        queued.push(next(body).unwrap().unwrap());
        bytes += queued.last().unwrap().len();
    }
    queued
}

fn check(kind: Kind, clients: usize, lengths: &[usize], bound: usize, queue: Queue) {
    let meter = Meter::start();
    let runtime = Builder::new_current_thread().on_thread_start(move || meter.join()).build();
    let runtime = runtime.unwrap();
    let _entered = runtime.enter();
    let pool = BufferPool::builder().max_idle_bytes(bound).build().unwrap();
    let client = |_| {
        let mut body = body(kind, &pool, lengths.to_vec());
        (stall(&mut body, queue), body)
    };
    let mut stalled: Vec<_> = (0..clients).map(client).collect();

    // A piece of `render_stream` ends where a row does, so a long row is a piece by itself.
    let is_one_row = |len: &usize| kind == Kind::Stream && lengths.contains(len);
    let outside_bound = |piece: &Bytes| {
        Some(piece.len()).filter(is_one_row).map_or(0, |len| len + len / 2).max(4 * KIB) + 256
    };
    let queued: usize = stalled.iter().flat_map(|(queued, _)| queued).map(outside_bound).sum();
    let unsent = match kind {
        Kind::Stream => lengths.iter().max().unwrap() * 3 / 2,
        Kind::Reader | Kind::Async => 0,
        Kind::Blocking => 24 * KIB,
    };
    let limit = bound + queued + clients * (unsent + 2 * KIB) + 256 * KIB + OVERHEAD;
    let case =
        format!("{kind:?}, {clients} clients, rows of {:?}, {bound}, {queue:?}", lengths.last());
    assert!(meter.peak() < limit, "{} of {limit} bytes: {case}", meter.peak());

    // Long pieces come back with the room.
    let (_, mut last) = stalled.pop().unwrap();
    drop(stalled);
    if bound >= MIB {
        assert!((0..5000).any(|_| next(&mut last).unwrap().unwrap().len() > 24 * KIB), "{case}");
    }
}

#[test]
fn stalled_clients_hold_the_bound_and_a_few_kib_for_each_queued_piece() {
    // The last row of this comes as a surprise, when a long piece is nearly full.
    let rare_long_row = [vec![200; 300], vec![20_000]].concat();
    let rows = [&[200][..], &[30], &[2100], &[5000], &[33_000], &[10, 100_000], &rare_long_row];
    for bound in [0, 100 * KIB, MIB, 4 * MIB] {
        for queue in [HTTP_1, HTTP_2] {
            rows.iter().for_each(|lengths| check(Kind::Stream, 50, lengths, bound, queue));
            check(Kind::Reader, 50, &[], bound, queue);
            for lengths in [[200], [100_000]] {
                check(Kind::Async, 50, &lengths, bound, queue);
                check(Kind::Blocking, 16, &lengths, bound, queue);
            }
        }
    }
}

#[test]
fn fifty_stalled_writers_hold_the_bound_and_a_few_pieces_each() {
    check(Kind::Blocking, 50, &[200], 4 * MIB, HTTP_1);
}
