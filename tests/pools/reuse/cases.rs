//! Loads on which a pool could hold memory out of proportion, or silently stop pooling.

use std::collections::VecDeque;
use std::convert::Infallible;

use bpool::{Buffer, BufferPool, TieredPool};
use bytes::{BufMut, Bytes, BytesMut};

use super::load::{Ending, Flight, Load, Pace, Pool, Sizes, Source, Writing};
use crate::common::heap::Meter;
use crate::common::{KIB, MIB};

const GROWABLE: [Pool; 3] = [Pool::New(256), Pool::Default, Pool::Adaptive];

/// The allocations of 100 rounds, after 100 others.
fn allocations_once_warm<R>(mut round: impl FnMut() -> R) -> usize {
    let mut rounds = || (0..100).for_each(|_| _ = round());
    rounds();
    Meter::start().allocations_in(rounds)
}

fn write_in_pieces(out: &mut impl BufMut, len: usize) {
    (0..len / 100).for_each(|_| out.put_slice(&[7; 100]));
}

#[test]
fn rare_large_bodies_in_flight_do_not_make_the_rest_large() {
    for pool in [Pool::New(256), Pool::Default] {
        for writing in [Writing::Guard, Writing::BytesMut] {
            for ending in [Ending::Freeze, Ending::Render] {
                let (sizes, flight) = (Sizes::Percent(1, 500_000), Flight::Window(200));
                let load = Load { writing, ending, flight, ..Load::new(pool, sizes) };
                let cost = load.cost();
                assert!(cost.peak_heap < 8 * MIB, "{load:?}: {cost:?}");
            }
        }
    }
}

/// The heap of `count` small bodies that are kept, with so many large ones dropped before each.
fn heap_of_kept(load: Load, count: usize, large_between: usize) -> usize {
    let meter = Meter::start();
    let source: Source = load.pool.build();
    let small = |_| {
        (0..large_between).for_each(|_| _ = load.pooled(&source, 600 * KIB));
        load.pooled(&source, 16)
    };
    let _kept: Vec<_> = (0..count).map(small).collect();
    meter.live()
}

#[test]
fn small_bodies_that_are_kept_do_not_hold_the_buffers_of_large_ones() {
    for pool in GROWABLE {
        for writing in [Writing::Guard, Writing::BytesMut] {
            // A freeze never copies, so a few get a large buffer before the pool can notice.
            for (ending, most) in [(Ending::Render, 4 * MIB), (Ending::Freeze, 8 * MIB)] {
                let load = Load::new(pool, Sizes::All(16));
                let load = Load { writing, ending, pace: Pace::AtOnce, ..load };
                for large_between in [1, 9] {
                    let heap = heap_of_kept(load, 200, large_between);
                    assert!(heap < most, "{load:?}, {large_between} between: {heap}");
                }
            }
        }
    }
}

#[test]
fn a_split_that_outlives_its_guard_is_pooled_however_it_was_written() {
    let writers: [fn(&mut Buffer); 3] = [
        |buffer| BytesMut::extend_from_slice(buffer, &[7; 1000]),
        |buffer| {
            buffer.put_bytes(7, 1000);
            buffer[0] = 1;
        },
        |buffer| buffer.extend([7_u8; 1000]),
    ];
    for (way, write) in writers.into_iter().enumerate() {
        for pool in [BufferPool::new(8), BufferPool::sized(8, 4096)] {
            let round = || {
                let mut buffer = pool.get();
                write(&mut buffer);
                buffer.split().freeze()
            };
            assert_eq!(allocations_once_warm(round), 0, "way {way}, {pool:?}");
        }
    }
}

#[test]
fn doubling_does_not_carry_contents_that_fit_past_the_maximum() {
    let pool = || BufferPool::builder().max_capacity(100_000).build().unwrap();
    let (guarded, borrowed) = (pool(), pool());
    assert_eq!(allocations_once_warm(|| write_in_pieces(&mut guarded.get(), 70_000)), 0);
    assert_eq!(allocations_once_warm(|| write_in_pieces(&mut *borrowed.get(), 70_000)), 0);

    fn one_byte_more(out: &mut impl BufMut) {
        out.put_bytes(7, 600_000);
        out.put_u8(7);
    }
    let (Source::Plain(guarded), Source::Plain(borrowed)) =
        (Pool::Default.build(), Pool::Default.build())
    else {
        unreachable!()
    };
    assert_eq!(allocations_once_warm(|| one_byte_more(&mut guarded.get())), 0);
    assert_eq!(allocations_once_warm(|| one_byte_more(&mut *borrowed.get())), 0);
}

#[test]
fn a_render_just_over_its_hint_is_pooled() {
    let pool = TieredPool::default();
    let write = |out: &mut Buffer| {
        write_in_pieces(out, 4200);
        Ok::<(), Infallible>(())
    };
    assert_eq!(allocations_once_warm(|| pool.render(4096, write)), 0);
    assert!(pool.idle_bytes() <= 16 * KIB, "{pool:?}");
}

#[test]
fn one_guard_that_is_split_again_and_again_reuses_its_own_storage() {
    let pool = BufferPool::sized(8, 4096);
    let mut buffer = pool.get();
    let round = || {
        buffer.put_bytes(7, 1400);
        buffer.split().freeze()
    };
    assert_eq!(allocations_once_warm(round), 0);
}

#[test]
fn a_queue_a_little_longer_than_max_idle_mostly_hits() {
    for pool in [BufferPool::new(256), BufferPool::sized(256, 4096)] {
        let mut queue: VecDeque<Bytes> = VecDeque::new();
        for _ in 0..10_000 {
            if queue.len() == 260 {
                queue.pop_front();
            }
            let mut buffer = pool.get();
            buffer.put_bytes(7, 1000);
            queue.push_back(buffer.freeze());
        }
        assert!(pool.stats().hit_rate() > 0.9, "{}", pool.stats());
    }
}

#[test]
fn a_body_just_over_a_sized_pools_capacity_allocates_no_more_than_a_vec() {
    let pool = BufferPool::sized(8, 4096);
    let pooled = || {
        let mut buffer = pool.get();
        write_in_pieces(&mut buffer, 4200);
        buffer
    };
    let plain = || {
        let mut bytes: Vec<u8> = Vec::with_capacity(4096);
        write_in_pieces(&mut bytes, 4200);
        bytes
    };
    assert_eq!(allocations_once_warm(pooled), allocations_once_warm(plain));
    let frozen = allocations_once_warm(|| pooled().freeze());
    assert!(frozen <= allocations_once_warm(|| Bytes::from(plain())), "{frozen}");
}

#[test]
fn an_encoder_of_a_header_a_body_and_a_trailer_settles_on_a_few_idle_buffers() {
    let (pool, mut flying) = (BufferPool::new(256), VecDeque::with_capacity(20));
    let mut send = || {
        flying.drain(..flying.len() / 20);
        let mut buffer = pool.get();
        for len in [4, 300_000, 2] {
            BytesMut::reserve(&mut buffer, len);
            // SAFETY: the room is there, and the bytes are at most copied, never read.
            unsafe { buffer.advance_mut(len) };
        }
        flying.push_back(buffer);
    };
    assert_eq!((allocations_once_warm(&mut send), allocations_once_warm(&mut send)), (0, 0));
    assert!(pool.idle() <= 8, "{pool:?}");
}

#[test]
fn short_guards_that_stay_out_are_not_given_the_buffers_of_long_messages() {
    for writing in [Writing::Guard, Writing::BytesMut] {
        for (short, long, size) in
            [(50, 1, 900_000), (5, 1, 900_000), (1, 1, 200_000), (1, 5, 200_000)]
        {
            let load = Load::new(Pool::New(16), Sizes::All(100));
            let load = Load { writing, ending: Ending::Drop, pace: Pace::AtOnce, ..load };
            let mut held = Vec::with_capacity(5000);
            let meter = Meter::start();
            let source = load.pool.build();
            for _ in 0..(5000 / short).min(500) {
                held.extend((0..short).map(|_| load.pooled(&source, 100)));
                (0..long).for_each(|_| _ = load.pooled(&source, size));
            }
            assert!(meter.live() < 10 * MIB, "{writing:?}, {short} to {long}: {}", meter.live());
        }
    }
}

#[test]
fn a_working_buffer_is_reused_though_kept_copies_fill_the_pool() {
    let by_bytes =
        || BufferPool::builder().max_idle(10_000).max_idle_bytes(32 * KIB).build().unwrap();
    for (pool, copies) in
        [(BufferPool::new(64), 16), (BufferPool::new(2), 1), (by_bytes(), 16), (by_bytes(), 50)]
    {
        let mut kept = Vec::new();
        let mut round = |_| {
            let mut working = None;
            let allocations =
                Meter::start().allocations_in(|| working = Some(pool.get_with_capacity(8 * KIB)));
            kept.extend((0..copies).map(|_| pool.copy_from_slice(&[7; 100])));
            allocations
        };
        (0..100).for_each(|turn| _ = round(turn));
        assert_eq!((0..200).map(round).sum::<usize>(), 0, "{copies} copies: {}", pool.stats());
    }
}
