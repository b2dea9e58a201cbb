//! `render_chunks`, beside a `Vec`.

use std::panic::{self, AssertUnwindSafe};
use std::{fmt, io};

use bpool::BufferPool;
use bpool::io::{ChunkWriter, Chunks};
use bytes::{Buf, BufMut, Bytes};
use rand::prelude::*;

use crate::common::heap::Meter;
use crate::common::{KIB, MIB, OVERHEAD};
use crate::pools::every_kind_of_pool;
use crate::script::pattern;

fn render(pool: &BufferPool, write: impl FnOnce(&mut ChunkWriter<'_>)) -> Chunks {
    let written = |out: &mut ChunkWriter<'_>| -> io::Result<()> {
        write(out);
        Ok(())
    };
    pool.render_chunks(written).unwrap()
}

fn joined(chunks: Chunks) -> Vec<u8> {
    chunks.into_iter().collect::<Vec<_>>().concat()
}

#[test]
fn every_way_of_writing_gives_what_a_vec_would_hold() {
    let source = pattern(150_000);
    let mut rng = StdRng::seed_from_u64(1);
    for pool in every_kind_of_pool() {
        for writes in [0, 1, 3, 40] {
            let mut expected = Vec::new();
            let chunks = render(&pool, |out| {
                for _ in 0..writes {
                    let most = *[0, 40, 5000, source.len()].choose(&mut rng).unwrap();
                    let bytes = &source[..rng.random_range(0..=most)];
                    match rng.random_range(0..5) {
                        0 => io::Write::write_all(out, bytes).unwrap(),
                        1 => assert_eq!(io::Write::write(out, bytes).unwrap(), bytes.len()),
                        2 => out.put_slice(bytes),
                        3 => out.put(bytes),
                        _ => {
                            let text = "é".repeat(bytes.len() / 2);
                            fmt::Write::write_str(out, &text).unwrap();
                            expected.put_slice(text.as_bytes());
                            continue;
                        }
                    }
                    expected.put_slice(bytes);
                }
            });
            assert_eq!(chunks.remaining(), expected.len());
            let pieces = chunks.clone().into_iter();
            assert_eq!(pieces.len(), pieces.clone().count());
            assert!(pieces.into_iter().all(|piece| (1..=64 * KIB).contains(&piece.len())));
            assert!(joined(chunks) == expected, "{pool:?}");
            assert_eq!(pool.stats().in_use, 0);
        }
    }
}

#[test]
fn room_that_is_asked_for_and_not_used_makes_no_piece() {
    for len in [0, 64 * KIB] {
        let chunks = render(&BufferPool::new(8), |out| {
            out.put_bytes(1, len);
            assert!(out.chunk_mut().len() > 0);
        });
        assert!(chunks.clone().into_iter().all(|piece| !piece.is_empty()));
        assert!(joined(chunks) == vec![1; len]);
    }
}

#[test]
fn it_reads_as_one_bytes_would() {
    let mut rng = StdRng::seed_from_u64(2);
    let whole = Bytes::from(pattern(40_000));
    let rendered = render(&BufferPool::sized(16, 4 * KIB), |out| out.put_slice(&whole));
    for _ in 0..50 {
        let (mut ours, mut theirs) = (rendered.clone(), whole.clone());
        while theirs.has_remaining() {
            let edge = ours.chunk().len();
            assert!(edge > 0 && theirs.starts_with(ours.chunk()));
            let mut slices = [io::IoSlice::new(&[]); 16];
            let filled = ours.chunks_vectored(&mut slices);
            assert!(slices[..filled].iter().map(|s| &**s).collect::<Vec<_>>().concat() == theirs);

            let counts = [0, 1, edge, edge + 1, rng.random_range(0..10_000)];
            let count = theirs.len().min(*counts.choose(&mut rng).unwrap());
            if rng.random() {
                ours.advance(count);
                theirs.advance(count);
            } else {
                let (start, part) = (ours.chunk().as_ptr(), ours.copy_to_bytes(count));
                assert!(part == theirs.copy_to_bytes(count));
                assert!(!(1..=edge).contains(&count) || part.as_ptr() == start);
            }
            assert_eq!(ours.remaining(), theirs.len());
        }
        assert_eq!(ours.chunks_vectored(&mut [io::IoSlice::new(&[])]), 0);
        assert!(panic::catch_unwind(move || ours.advance(1)).is_err());
    }
}

#[test]
fn a_failure_or_a_panic_emits_nothing_and_returns_every_buffer() {
    let pool = BufferPool::new(8);
    let half_written = |panics: bool| {
        pool.render_chunks(|out| {
            out.put_bytes(1, 200 * KIB);
            if panics { panic::resume_unwind(Box::new(())) } else { Err("failed") }
        })
    };
    assert_eq!(half_written(false).unwrap_err(), "failed");
    assert!(panic::catch_unwind(AssertUnwindSafe(|| half_written(true))).is_err());
    assert_eq!(pool.stats().in_use, 0);
    assert_eq!(Meter::start().allocations_in(|| drop(pool.get_with_capacity(64 * KIB))), 0);
}

#[test]
fn long_output_takes_within_a_tenth_of_its_length() {
    let row = "x".repeat(997);
    for pool in [BufferPool::new(256), BufferPool::new(0), BufferPool::sized(8, 256)] {
        let meter = Meter::start();
        let chunks = render(&pool, |out| (0..20_000).for_each(|_| out.put_slice(row.as_bytes())));
        assert!(meter.peak() < chunks.remaining() / 10 * 11, "{}, {pool:?}", meter.peak());
    }
}

#[test]
fn short_results_hold_little_even_among_long_ones() {
    let meter = Meter::start();
    let pool = BufferPool::new(1024);
    let kept: Vec<Chunks> = (0..500)
        .map(|_| {
            drop(render(&pool, |out| out.put_bytes(0, 100 * KIB)));
            render(&pool, |out| out.put_bytes(0, 100))
        })
        .collect();
    assert!(meter.live() < kept.len() * 400 + 256 * KIB + OVERHEAD, "{}", meter.live());
}

#[test]
fn a_warm_pool_supplies_all_the_bytes() {
    for (pool, len, lists) in [
        (BufferPool::new(64), 100, 0),
        (BufferPool::new(64), 50_000, 0),
        (BufferPool::sized(4, 256), 200, 0),
        (BufferPool::new(64), MIB, 3),
    ] {
        let once = || drop(render(&pool, |out| out.put_bytes(0, len)));
        (0..3).for_each(|_| once());
        let meter = Meter::start();
        assert!(meter.allocations_in(once) <= lists, "{len}, {pool:?}");
        assert!(meter.peak() < KIB, "{len}, {pool:?}");
    }
}

#[cfg(feature = "http-body")]
#[test]
fn as_a_body_it_knows_what_is_left() {
    use http_body::Body;
    use std::{pin::Pin, task::Poll};

    for len in [0, 5, 200_000] {
        let mut body = render(&BufferPool::new(8), |out| out.put_slice(&pattern(len)));
        let mut sent = Vec::new();
        loop {
            assert_eq!(body.size_hint().exact(), Some((len - sent.len()) as u64));
            assert_eq!(body.is_end_stream(), sent.len() == len);
            match Pin::new(&mut body).poll_frame(&mut crate::script::context()) {
                Poll::Ready(Some(Ok(frame))) => sent.put(frame.into_data().unwrap()),
                _ => break,
            }
        }
        assert!(sent == pattern(len));
    }
}
