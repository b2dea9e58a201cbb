//! `ReaderStream`, beside tokio-util's.

use std::io::{self, ErrorKind};

use bpool::BufferPool;
use bpool::io::ReaderStream;
use bytes::Bytes;
use futures_util::{FutureExt, Stream, StreamExt};
use rand::prelude::*;
use tokio_util::io::ReaderStream as Theirs;

use super::support::assert_nothing_is_lent;
use crate::common::heap::Meter;
use crate::common::{KIB, MIB, OVERHEAD};
use crate::pools::every_kind_of_pool;
use crate::script::{Input, Source, pattern};

#[derive(Debug, PartialEq)]
enum Seen {
    /// Chunks in a row are joined, since the lengths of reads may differ.
    Bytes(Vec<u8>),
    Pending,
    Error(ErrorKind),
    End,
}

/// Polls until the third end, each time with a future that is then dropped. Chunks are looked at
/// only then, so that one which was overwritten shows.
fn transcript(mut stream: impl Stream<Item = io::Result<Bytes>> + Unpin, most: usize) -> Vec<Seen> {
    let (mut polls, mut ends) = (Vec::new(), 0);
    while ends < 3 {
        polls.push(stream.next().now_or_never());
        ends += usize::from(matches!(polls.last(), Some(Some(None))));
    }
    let mut seen = Vec::new();
    for poll in polls {
        match poll {
            Some(Some(Ok(chunk))) => {
                assert!((1..=most).contains(&chunk.len()), "{} bytes", chunk.len());
                match seen.last_mut() {
                    Some(Seen::Bytes(bytes)) => bytes.extend_from_slice(&chunk),
                    _ => seen.push(Seen::Bytes(chunk.into())),
                }
            }
            Some(Some(Err(error))) => seen.push(Seen::Error(error.kind())),
            Some(None) => seen.push(Seen::End),
            None => seen.push(Seen::Pending),
        }
    }
    seen
}

fn next(stream: &mut (impl Stream<Item = io::Result<Bytes>> + Unpin)) -> Bytes {
    stream.next().now_or_never().unwrap().unwrap().unwrap()
}

#[test]
fn bytes_waits_errors_and_the_end_are_tokio_utils() {
    let data = Bytes::from(pattern(300_000));
    let mut rng = StdRng::seed_from_u64(4);
    for pool in every_kind_of_pool() {
        for count in [0, 1, 5, 5, 20, 20, 60] {
            let input = |_| match rng.random_range(0..60) {
                0 => Input::Error(ErrorKind::ConnectionReset),
                1 => Input::Error(ErrorKind::Interrupted),
                2 => Input::data([]),
                3..20 => Input::Pending,
                draw => {
                    let most = [10, 5000, 20_000, data.len()][draw % 4];
                    Input::Data(data.slice(..rng.random_range(1..most)))
                }
            };
            let source = Source::new((0..count).map(input));
            let expected = transcript(Theirs::new(source.clone()), usize::MAX);
            let ours = transcript(ReaderStream::new(source.clone(), &pool), 64 * KIB);
            assert!(ours == expected, "{pool:?}");
            for (capacity, most) in [(0, 64 * KIB), (1000, 1000), (100_000, 100_000)] {
                let ours = ReaderStream::with_capacity(source.clone(), &pool, capacity);
                assert!(transcript(ours, most) == expected, "{capacity}, {pool:?}");
            }
            assert_nothing_is_lent(&pool);
        }
    }
}

#[test]
fn full_reads_grow_to_64_kib_and_allocate_nothing() {
    // As a file does, it makes each read wait first.
    let block = Input::data(pattern(64 * KIB));
    let source = Source::new([block, Input::Pending].into_iter().cycle().take(100));
    let mut stream = ReaderStream::new(source, BufferPool::new(8));
    let mut lengths = || stream.next().now_or_never().map(|chunk| chunk.unwrap().unwrap().len());
    (0..10).for_each(|_| _ = lengths());
    let meter = Meter::start();
    assert_eq!((0..60).filter(|_| lengths() == Some(64 * KIB)).count(), 30);
    assert_eq!(meter.allocations(), 0);
}

#[test]
fn stalled_downloads_hold_8_kib_each_beside_the_bounds() {
    let meter = Meter::start();
    let pool = BufferPool::builder().max_idle_bytes(4 * MIB).build().unwrap();
    let stall = |_| {
        let mut stream = ReaderStream::new(tokio::io::repeat(1), &pool);
        (0..3).for_each(|_| drop(next(&mut stream)));
        (next(&mut stream), stream)
    };
    let stalled: Vec<_> = (0..1000).map(stall).collect();
    assert!(meter.peak() < stalled.len() * 8 * KIB + 4 * MIB, "{}", meter.peak());

    // The long reads come back with the room.
    let (_, mut last) = stalled.into_iter().next_back().unwrap();
    assert!((0..100).any(|_| next(&mut last).len() == 64 * KIB));
}

#[test]
fn streams_that_wait_hold_no_buffer() {
    let sources = vec![Source::new([Input::data(pattern(8 * KIB)), Input::Pending]); 1000];
    let meter = Meter::start();
    let pool = BufferPool::new(64);
    let wait = |source| {
        let mut stream = ReaderStream::new(source, &pool);
        while stream.next().now_or_never().is_some() {}
        stream
    };
    let waiting: Vec<_> = sources.into_iter().map(wait).collect();
    assert!(meter.live() < waiting.len() * 200 + 128 * KIB + OVERHEAD, "{}", meter.live());
}

#[test]
fn a_stream_that_waits_ends_or_fails_has_given_its_loan_back() {
    for last in [Input::Pending, Input::data([]), Input::Error(ErrorKind::TimedOut)] {
        let pool = BufferPool::new(8);
        let mut stream = ReaderStream::new(Source::new([Input::data("abc"), last]), &pool);
        drop(next(&mut stream));
        drop(stream.next().now_or_never());
        assert!(pool.idle() > 0);
        assert_nothing_is_lent(&pool);
    }
}

#[test]
fn short_chunks_that_are_kept_are_packed_once_the_pool_is_full() {
    let source =
        Source::new([Input::data([1; 50]), Input::Pending].into_iter().cycle().take(20_000));
    let meter = Meter::start();
    let mut stream = ReaderStream::new(source, BufferPool::sized(16, 8 * KIB));
    let kept: Vec<_> = (0..20_000).filter_map(|_| stream.next().now_or_never()).collect();
    assert!(meter.live() < kept.len() * 150 + 16 * 8 * KIB + OVERHEAD, "{}", meter.live());
}

#[test]
fn kept_chunks_stay_packed_when_the_pool_has_room_only_now_and_then() {
    let source = Source::new(vec![Input::data([1; 50]); 4000]);
    let meter = Meter::start();
    let pool = BufferPool::sized(4, 8 * KIB);
    let mut stream = ReaderStream::new(source, &pool);
    let keep_one_of_two = |_| {
        drop(next(&mut stream));
        let _rivals = [(); 4].map(|()| next(&mut ReaderStream::new(tokio::io::repeat(1), &pool)));
        next(&mut stream)
    };
    let kept: Vec<_> = (0..2000).map(keep_one_of_two).collect();
    assert!(meter.live() < kept.len() * 200 + 4 * 8 * KIB + OVERHEAD, "{}", meter.live());
}
