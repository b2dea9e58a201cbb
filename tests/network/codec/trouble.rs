//! Slow, long and awkward input, which must cost about what it does with tokio-util.

use std::collections::VecDeque;

use bpool::BufferPool;
use bpool::codec::Framed;
use bytes::Bytes;
use futures_util::{FutureExt, SinkExt};

use super::every_kind_of_pool;
use crate::common::heap::Meter;
use crate::common::{KIB, MIB, OVERHEAD};
use crate::rivals::{Codec, Transport, connect};
use crate::wire::Wire;

fn open(codec: Codec, sizes: &[usize], pool: &BufferPool) -> Box<dyn Transport> {
    connect(Wire::new(codec.wire(sizes)), codec, Some(pool))
}

/// Delivers `piece` bytes at a time until there is a frame.
fn trickle(transport: &mut (impl Transport + ?Sized), piece: usize) -> Bytes {
    loop {
        match transport.frame() {
            Some(frame) => return frame,
            None => transport.wire().deliver(piece),
        }
    }
}

#[test]
fn a_long_line_that_trickles_into_a_chosen_capacity_is_not_copied_for_each_read() {
    let wire = Wire::new(Codec::lines().wire(&[1_000_000]));
    let mut reader = Framed::with_capacity(wire, Codec::lines(), BufferPool::new(64), 8192);
    let meter = Meter::start();
    while reader.frame().is_none() {
        reader.wire().deliver(16);
        assert!(meter.allocated() < 8 * MIB, "{}", meter.allocated());
    }
}

#[test]
fn a_chosen_capacity_above_the_pools_is_allocated_once() {
    let codec = Codec::length_delimited();
    let wire = Wire::new(codec.wire(&[512 * KIB; 3]));
    let mut reader = Framed::with_capacity(wire, codec, BufferPool::new(64), 2 * MIB);
    let meter = Meter::start();
    (0..3).for_each(|_| assert_eq!(trickle(&mut reader, 1460).len(), 512 * KIB));
    assert!(meter.allocated() < 2 * MIB + OVERHEAD, "{}", meter.allocated());
}

#[test]
fn a_decoder_that_takes_all_that_was_read_does_not_lengthen_the_reads() {
    let mut reader = open(Codec::Packets(0), &[16 * MIB], &BufferPool::new(64));
    reader.wire().deliver(usize::MAX);
    let meter = Meter::start();
    while reader.frame().is_some() {}
    assert!(reader.wire().longest_read <= 64 * KIB, "{}", reader.wire().longest_read);
    assert!(meter.peak() < 2 * 64 * KIB + OVERHEAD, "{}", meter.peak());
}

#[test]
fn one_long_body_does_not_make_later_messages_allocate() {
    let sizes = [&[4 * MIB][..], &[20; 200]].concat();
    for (first, piece) in [(4, 64 * KIB), (4, 4 * MIB), (24, 64 * KIB), (5 * MIB, 0)] {
        let mut reader = open(Codec::HeaderFirst(None), &sizes, &BufferPool::new(64));
        let mut exchange = |size: usize| {
            let mut left = size + 4;
            for piece in [first].into_iter().chain([piece; 64]) {
                reader.wire().deliver(piece.min(left));
                left -= piece.min(left);
                while reader.frame().is_some() {}
            }
        };
        sizes[..101].iter().for_each(|&size| exchange(size));
        assert_eq!(Meter::start().allocations_in(|| (0..100).for_each(|_| exchange(20))), 0);
    }
}

#[test]
fn frames_are_packed_under_a_decoder_that_reserves_a_fixed_amount() {
    let [ours, theirs] = [Some(&BufferPool::new(64)), None].map(|pool| {
        let codec = Codec::Fixed(8192);
        let mut reader = connect(Wire::new(codec.wire(&[96; 10_000])), codec, pool);
        let mut kept = Vec::with_capacity(10_000);
        let meter = Meter::start();
        kept.extend((0..10_000).map(|_| trickle(&mut *reader, 50)));
        meter.peak()
    });
    assert!(ours < theirs * 3 / 2 + MIB, "{ours} against {theirs}");
}

#[test]
fn a_frame_that_starts_byte_by_byte_after_a_long_one_gets_no_long_buffer() {
    let pool = BufferPool::new(64);
    let mut reader = open(Codec::length_delimited(), &[4 * MIB, 20 * KIB], &pool);
    trickle(&mut *reader, 4 * MIB + 4);
    pool.clear();
    let meter = Meter::start();
    for _ in 0..30 {
        reader.wire().deliver(1);
        assert!(reader.frame().is_none());
    }
    assert_eq!(trickle(&mut *reader, 20 * KIB).len(), 20 * KIB);
    assert!(meter.peak() < 64 * KIB + OVERHEAD, "{}", meter.peak());
}

#[test]
fn peers_that_declare_a_long_frame_stay_small_however_often_they_are_polled() {
    let start = Bytes::from([&8_000_000_u32.to_be_bytes()[..], &[7; 10]].concat());
    let pool = BufferPool::new(64);
    let meter = Meter::start();
    let mut peers = [(); 100]
        .map(|()| connect(Wire::ready(start.clone()), Codec::length_delimited(), Some(&pool)));
    for _ in 0..5 {
        assert!(peers.iter_mut().all(|peer| peer.frame().is_none()));
        assert!(meter.live() < 100 * 2 * KIB + OVERHEAD, "{}", meter.live());
    }
}

#[test]
fn bytes_that_wait_to_be_written_stay_in_place() {
    let payload = Bytes::from(vec![7; 2 * MIB]);
    for pool in every_kind_of_pool() {
        for (size, left) in [(100, 50), (9000, 10), (100 * KIB, 2000), (2 * MIB, 100)] {
            let mut writer = open(Codec::length_delimited(), &[], &pool);
            writer.wire().window = size + 4 - left;
            assert!(writer.send(payload.slice(..size)).now_or_never().is_none());
            assert!(writer.flush().now_or_never().is_none());
            if size == 100 {
                // tokio-util's buffer has room for this too.
                writer.feed(payload.slice(..8000)).now_or_never().unwrap().unwrap();
            }
            writer.wire().window = usize::MAX;
            writer.flush().now_or_never().unwrap().unwrap();
            assert_eq!(writer.wire().bad_retries, 0, "{size} bytes, {pool:?}");
        }
    }
}

#[test]
fn idle_buffers_of_another_size_make_way() {
    let filled = || {
        let pool = BufferPool::builder().max_idle_bytes(MIB).build().unwrap();
        drop([(); 128].map(|()| pool.get_with_capacity(8 * KIB)));
        assert!(pool.idle_bytes() > MIB - 64 * KIB);
        pool
    };
    let mut reader = open(Codec::length_delimited(), &[32 * KIB; 200], &filled());
    let mut read = || (0..100).for_each(|_| drop(trickle(&mut *reader, 32 * KIB + 4)));
    read();
    assert_eq!(Meter::start().allocations_in(read), 0);

    let mut from = Wire::ready(vec![7; MIB]);
    assert!(bpool::io::copy(&mut from, &mut Wire::new(""), filled()).now_or_never().is_none());
    assert!(from.longest_read > 8 * KIB);
}

#[test]
fn frames_are_packed_however_many_are_queued() {
    for queued in [90, 1000, 3000] {
        let mut reader = open(Codec::length_delimited(), &[100; 8000], &BufferPool::new(64));
        let mut queue = VecDeque::with_capacity(queued + 1);
        let meter = Meter::start();
        for _ in 0..8000 {
            queue.push_front(trickle(&mut *reader, 104));
            queue.truncate(queued);
        }
        assert!(meter.allocations() < 800, "{} for {queued}", meter.allocations());
        assert!(meter.peak() < 64 * 8 * KIB + queued * 200, "{} for {queued}", meter.peak());
    }
}

#[test]
fn stats_say_when_kept_frames_have_filled_the_pool() {
    for (queued, is_filled) in [(8, false), (500, true)] {
        let pool = BufferPool::new(64);
        let mut reader = open(Codec::length_delimited(), &[100; 500], &pool);
        let mut queue = VecDeque::new();
        for _ in 0..500 {
            queue.push_front(trickle(&mut *reader, 104));
            queue.truncate(queued);
        }
        let stats = pool.stats().to_string();
        assert_eq!(stats.contains("have filled the pool"), is_filled, "{stats}");
    }
}
