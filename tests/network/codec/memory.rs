//! What a connection holds and allocates, by the allocator's count.

use std::collections::VecDeque;
use std::io;
use std::panic::{self, AssertUnwindSafe};

use bpool::BufferPool;
use bpool::codec::{Decoder, Framed, FramedRead, FramedWrite};
use bytes::{Bytes, BytesMut};
use futures_util::{FutureExt, SinkExt, StreamExt};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use tokio_util::codec::{BytesCodec, LengthDelimitedCodec, LinesCodec};

use super::{every_kind_of_pool, length_prefixed, next_frame};
use crate::common::heap::Meter;
use crate::common::{KIB, MIB, OVERHEAD, usual_pool};
use crate::script::{Drain, Input, Reply, Source, context, pattern};

fn wire(sizes: &[usize]) -> Bytes {
    let bytes = pattern(sizes.iter().copied().max().unwrap_or(0));
    sizes.iter().map(|&size| length_prefixed(&bytes[..size])).collect::<Vec<_>>().concat().into()
}

fn frames(source: Source, pool: &BufferPool) -> FramedRead<Source, LengthDelimitedCodec> {
    FramedRead::new(source, LengthDelimitedCodec::new(), pool)
}

/// The allocations in the second half of a stream, while the latest `held` frames stay alive.
fn allocations_once_warm(pool: &BufferPool, source: Source, count: usize, held: usize) -> usize {
    let meter = Meter::start();
    let mut reader = frames(source, pool);
    let mut window = VecDeque::with_capacity(held + 1);
    let mut read_half = || {
        for _ in 0..count / 2 {
            window.push_front(next_frame(&mut reader));
            window.truncate(held);
        }
    };
    read_half();
    meter.allocations_in(read_half)
}

#[test]
fn a_steady_stream_allocates_nothing() {
    for size in [0, 60, 64, 1020, 2000, 4 * KIB, 6000] {
        let count = 200 + MIB / (size + 64);
        let wire = wire(&vec![size; count]);
        let one_by_one = |frame: &[u8]| [Input::Data(wire.slice_ref(frame)), Input::Pending];
        for source in [
            Source::new([Input::Data(wire.clone())]),
            Source::new(wire.chunks(size + 4).flat_map(one_by_one)),
            Source::new(wire.chunks(1460).flat_map(one_by_one)),
        ] {
            for held in [0, 16] {
                for pool in [BufferPool::new(64), BufferPool::sized(64, 8 * KIB), usual_pool()] {
                    let allocations = allocations_once_warm(&pool, source.clone(), count, held);
                    assert_eq!(allocations, 0, "{size} bytes, {held} held, {pool:?}");
                }
            }
        }
    }
}

#[test]
fn frames_of_mixed_sizes_seldom_allocate() {
    let mut random = StdRng::seed_from_u64(1);
    let sizes: Vec<usize> = (0..4000).map(|_| random.random_range(0..3000)).collect();
    for held in [0, 16] {
        for pool in [BufferPool::new(64), BufferPool::sized(64, 8 * KIB)] {
            let source = Source::new([Input::Data(wire(&sizes))]);
            // The most buffers that the window spans can still rise now and then.
            let allocations = allocations_once_warm(&pool, source, sizes.len(), held);
            assert!(allocations <= held / 2, "{allocations} with {held} held, {pool:?}");
        }
    }
}

#[test]
fn a_stream_of_long_frames_keeps_its_buffers() {
    let source = Source::new([Input::Data(wire(&[MIB; 24]))]);
    let roomy = || BufferPool::builder().max_capacity(2 * MIB).build().unwrap();
    for (pool, held) in [(roomy(), 0), (roomy(), 3)] {
        assert_eq!(allocations_once_warm(&pool, source.clone(), 22, held), 0, "{held}, {pool:?}");
    }
}

#[test]
fn a_busy_writer_allocates_nothing() {
    for (size, flush) in [(64, false), (64, true), (4 * KIB, true), (100 * KIB, false)] {
        for pool in [BufferPool::new(8), BufferPool::sized(8, 8 * KIB)] {
            let payload = Bytes::from_static(&[7; 100 * KIB]).slice(..size);
            let meter = Meter::start();
            let mut writer = FramedWrite::new(tokio::io::sink(), LengthDelimitedCodec::new(), pool);
            let mut write = || {
                for _ in 0..500 {
                    let written = match flush {
                        true => writer.send(payload.clone()).now_or_never(),
                        false => writer.feed(payload.clone()).now_or_never(),
                    };
                    written.unwrap().unwrap();
                }
            };
            write();
            assert_eq!(meter.allocations_in(write), 0, "{size} bytes");
        }
    }
}

/// The advice in docs/codec.md.
#[test]
fn a_chosen_capacity_spares_rare_long_frames_their_allocations() {
    let payload = Bytes::from_static(&[7; 300 * KIB]);
    let [plain, advised] = [None, Some(payload.len() + 4)].map(|capacity| {
        let (meter, pool) = (Meter::start(), BufferPool::new(64));
        let (io, codec) = (tokio::io::sink(), LengthDelimitedCodec::new());
        let mut writer = match capacity {
            Some(capacity) => FramedWrite::with_capacity(io, codec, pool, capacity),
            None => FramedWrite::new(io, codec, pool),
        };
        let mut write = || {
            for index in 0..1000 {
                let len = if index % 50 == 0 { payload.len() } else { 100 };
                writer.send(payload.slice(..len)).now_or_never().unwrap().unwrap();
            }
        };
        write();
        meter.allocations_in(write)
    });
    assert!(advised == 0 && plain <= 3 * 20, "{advised} with the advice, and {plain} without");
}

#[test]
fn idle_connections_hold_no_buffer() {
    let source = Source::new([Input::data("hello\n"), Input::Pending]);
    let ios =
        vec![source; 1000].into_iter().map(|source| tokio::io::join(source, tokio::io::sink()));
    let mut connections = Vec::with_capacity(1000);
    let meter = Meter::start();
    let pool = BufferPool::new(64);
    let empty_pool = meter.live();
    for (index, io) in ios.enumerate() {
        let mut connection = Framed::new(io, LinesCodec::new(), &pool);
        let line = next_frame(&mut connection);
        connection.send(line).now_or_never().unwrap().unwrap();
        if index % 2 == 0 {
            assert!(connection.poll_next_unpin(&mut context()).is_pending());
        }
        connections.push(connection);
    }
    assert!(meter.live() - empty_pool < 9 * KIB, "{}", meter.live() - empty_pool);
}

#[test]
fn a_huge_read_buffer_goes_though_it_is_never_empty() {
    let sizes = [&[8 * MIB][..], &[100; 1001]].concat();
    let (wire, payload) = (wire(&sizes), pattern(8 * MIB));
    let lines = Bytes::from(sizes.iter().map(|&size| "x".repeat(size) + "\n").collect::<String>());
    // No chunk but the last ends where a frame does.
    let chunks = |wire: &Bytes, huge: usize, frame: usize| {
        let (huge, rest) = wire.split_at(huge + 1);
        let chunks = [huge].into_iter().chain(rest.chunks(3 * frame));
        Source::new(chunks.map(|chunk| Input::Data(wire.slice_ref(chunk))))
    };
    for pool in [usual_pool(), BufferPool::new(64), BufferPool::sized(64, 8 * KIB)] {
        let bound = || pool.idle_bytes() + 32 * KIB + OVERHEAD;
        for source in [chunks(&wire, 8 * MIB + 4, 104), Source::new([Input::Data(wire.clone())])] {
            let meter = Meter::start();
            let mut reader = frames(source, &pool);
            for &size in &sizes[..1001] {
                assert!(next_frame(&mut reader) == payload[..size]);
            }
            assert!(meter.peak() > 8 * MIB && meter.live() < bound(), "{}", meter.live());
        }
        let source = chunks(&lines, 8 * MIB + 1, 101);
        let meter = Meter::start();
        let mut reader = FramedRead::new(source, LinesCodec::new(), &pool);
        sizes[..1001].iter().for_each(|&size| assert_eq!(next_frame(&mut reader).len(), size));
        assert!(meter.live() < bound(), "{}", meter.live());
    }
}

#[test]
fn a_connection_that_stalls_holds_little() {
    let wire = wire(&[8 * MIB, 8 * MIB]);
    // After announcing a huge frame, and just after the end of one.
    for stall in [10, 8 * MIB + 6] {
        let [before, after] = [wire.slice(..stall), wire.slice(stall..)].map(Input::Data);
        let source = Source::new([before, Input::Pending, after]);
        let pool = usual_pool();
        let meter = Meter::start();
        let mut reader = frames(source, &pool);
        let mut count = 0;
        while reader.poll_next_unpin(&mut context()).is_ready() {
            count += 1;
        }
        pool.clear();
        assert!(meter.live() < OVERHEAD, "{}", meter.live());
        (count..2).for_each(|_| assert!(next_frame(&mut reader) == wire[4..][..8 * MIB]));
    }
}

#[test]
fn input_that_a_decoder_skips_is_given_no_room() {
    let line = Input::data("x".repeat(MIB) + "\nok\n");
    let source = Source::new(vec![line; 4]);
    let pool = BufferPool::sized(8, 8 * KIB);
    let meter = Meter::start();
    let mut reader = FramedRead::new(source, LinesCodec::new_with_max_length(100), pool);
    let items = (0..20).filter_map(|_| reader.next().now_or_never()??.ok());
    assert_eq!(items.filter(|line| line == "ok").count(), 4);
    assert!(meter.peak() < 2 * 8 * KIB + OVERHEAD, "{}", meter.peak());
}

#[test]
fn a_trickle_is_not_copied_on_every_read() {
    struct Insistent;

    impl Decoder for Insistent {
        type Item = ();
        type Error = io::Error;

        fn decode(&mut self, bytes: &mut BytesMut) -> io::Result<Option<()>> {
            bytes.reserve(MIB - bytes.len());
            Ok(None)
        }
    }

    let source = Source::new((0..100).flat_map(|_| [Input::data("x"), Input::Pending]));
    let mut reader = FramedRead::new(source, Insistent, usual_pool());
    let mut trickle = || (0..50).for_each(|_| assert!(reader.next().now_or_never().is_none()));
    trickle();
    assert_eq!(Meter::start().allocations_in(trickle), 0);
}

#[test]
fn a_huge_write_buffer_goes_once_it_is_written() {
    let pool = usual_pool();
    let huge = Bytes::from(pattern(8 * MIB));
    let drain =
        Drain { replies: [Reply::Accept(8 * MIB - 2), Reply::Pending].into(), calls: vec![] };
    let meter = Meter::start();
    let mut writer = FramedWrite::new(drain, BytesCodec::new(), &pool);
    assert!(writer.send(huge.clone()).now_or_never().is_none());
    writer.get_mut().calls.clear();
    writer.feed(Bytes::from("next")).now_or_never().unwrap().unwrap();
    assert_eq!(writer.write_buffer()[..], [&huge[8 * MIB - 2..], b"next"].concat());
    SinkExt::<Bytes>::flush(&mut writer).now_or_never().unwrap().unwrap();
    assert!(meter.live() < OVERHEAD, "{}", meter.live());
}

#[test]
fn storage_comes_back_after_its_frames() {
    let pool = BufferPool::new(8);
    let mut reader = frames(Source::new([Input::Data(wire(&[2000]))]), &pool);
    let frame = next_frame(&mut reader);
    drop(reader);
    assert!(pool.try_get().is_none());
    assert_eq!(frame, pattern(2000));

    let (charged, inside) = (pool.idle_bytes(), frame.as_ptr());
    std::thread::spawn(|| drop(frame)).join().unwrap();
    let buffer = pool.try_get().unwrap();
    assert_eq!(buffer.capacity(), charged);
    assert!((buffer.as_ptr()..buffer.as_ptr().wrapping_add(charged)).contains(&inside));
}

#[test]
fn no_pool_leaks_or_exceeds_its_sizes() {
    let sizes = [10, 5000, 70_000, 3, 2 * MIB, 2 * MIB, 2 * MIB, 8188, 0];
    let source = Source::new([Input::Data(wire(&sizes))]);
    for pool in every_kind_of_pool() {
        let source = source.clone();
        let meter = Meter::start();
        let mut reader = frames(source, &pool);
        let held = sizes.map(|_| next_frame(&mut reader));
        drop((reader, held));
        assert!(meter.live() <= pool.idle_bytes() + 8 * KIB, "{} in {pool:?}", meter.live());
        assert!(pool.idle_bytes() < 2 * MIB, "{pool:?}");
    }
}

#[cfg(feature = "zeroize")]
#[test]
fn a_wiping_pool_gets_its_buffer_back_to_wipe() {
    let pool = BufferPool::builder().wipe(true).build().unwrap();
    let wire = wire(&[100]);
    let inputs = (0..100).flat_map(|_| [Input::Data(wire.clone()), Input::Pending]);
    assert_eq!(allocations_once_warm(&pool, Source::new(inputs), 100, 0), 0);
    assert_eq!(pool.stats().discarded.total(), 0);
}

#[test]
fn a_decoder_that_grows_the_buffer_and_panics_leaves_nothing_large() {
    struct Panicking;

    impl Decoder for Panicking {
        type Item = ();
        type Error = io::Error;

        fn decode(&mut self, bytes: &mut BytesMut) -> io::Result<Option<()>> {
            bytes.reserve(MIB);
            panic::resume_unwind(Box::new(()))
        }
    }

    let pool = usual_pool();
    let meter = Meter::start();
    let mut reader = FramedRead::new(&b"x"[..], Panicking, &pool);
    assert!(panic::catch_unwind(AssertUnwindSafe(move || next_frame(&mut reader))).is_err());
    assert!(meter.live() < OVERHEAD, "{}", meter.live());
}

/// The wait after each frame takes a loan too, which ends long before the frames' do.
#[test]
fn loans_that_have_ended_are_found_behind_those_that_frames_hold() {
    use tokio::io::AsyncWriteExt;

    for (max_idle, queued) in [(64, 30), (256, 150), (2048, 1000)] {
        let pool = BufferPool::new(max_idle);
        let (mut near, far) = tokio::io::duplex(1 << 16);
        let mut frames = FramedRead::new(far, LengthDelimitedCodec::new(), &pool);
        let mut queue = VecDeque::new();
        for _ in 0..10_000 {
            near.write_all(&[0, 0, 0, 2, 7, 7]).now_or_never().unwrap().unwrap();
            queue.push_back(frames.next().now_or_never().unwrap().unwrap().unwrap());
            queue.drain(..queue.len().saturating_sub(queued));
            assert!(frames.next().now_or_never().is_none());
        }
        let stats = pool.stats();
        assert!(stats.declined == 0 && stats.idle <= queued + queued / 4, "{queued}: {stats}");
    }
}
