//! A short walk through the `unsafe` code, for Miri, which checks for leaks itself and rejects the
//! counting allocator that the other tests use.

use std::collections::VecDeque;
use std::panic::{self, AssertUnwindSafe};
use std::{iter, mem, thread};

use bpool::{Buffer, BufferPool, Pool, Pooled, Slice, SlicePool, TieredPool};
use bytes::{Buf, BufMut, BytesMut};

#[test]
fn the_last_guard_races_the_last_handle() {
    for round in 0..30 {
        let pool = BufferPool::sized(2, 16);
        let (mut returned, mut frozen, detached) = (pool.get(), pool.get(), pool.get());
        returned.put_u8(round);
        frozen.put_u8(round);
        thread::scope(|scope| {
            scope.spawn(move || drop(returned));
            scope.spawn(move || assert_eq!(Buffer::freeze(frozen), [round][..]));
            scope.spawn(move || drop(Buffer::detach(detached)));
            (0..round % 8).for_each(|_| thread::yield_now());
            drop(pool);
        });
    }
}

#[test]
fn values_cross_threads_and_are_trimmed_with_one_owner_each() {
    let pool = Pool::new(150, || Box::new(0));
    thread::scope(|scope| {
        for owner in 1..=2 {
            let pool = &pool;
            scope.spawn(move || {
                for _ in 0..2 {
                    let mut held: Vec<_> = pool.get_batch(100).collect();
                    held.iter_mut().for_each(|value| ***value = owner);
                    assert!(held.iter().all(|value| ***value == owner));
                    Pooled::discard(held.pop().unwrap());
                }
            });
        }
        for _ in 0..4 {
            pool.trim();
            thread::yield_now();
        }
    });
    assert_eq!(pool.stats().in_use, 0);
}

#[test]
fn buffers_grow_split_park_and_change_class() {
    let pool = TieredPool::new(16, 1024, 2048);
    let mut views = Vec::new();
    for turn in 0..60 {
        let mut buffer = pool.get(16 + turn);
        buffer.put_bytes(turn as u8, 8 + 7 * turn);
        let mut appender = buffer.appender();
        (0..turn).for_each(|len| appender.put_slice(&vec![turn as u8; len % 9]));
        drop(appender);
        buffer.extend(iter::repeat_n(turn as u8, turn));
        buffer.chunk_mut().write_byte(0, 0);
        match turn % 4 {
            0 => buffer.advance(3),
            1 => drop(BytesMut::split_off(&mut buffer, 5)),
            2 => drop(buffer.split_to(2)),
            _ => pool.put(mem::take(&mut *pool.get(100))),
        }
        for len in 0..5 {
            buffer.put_slice(&[turn as u8; 4][..len]);
            assert!(buffer.iter().all(|&byte| byte == turn as u8));
        }
        views.push((turn as u8, Buffer::freeze(buffer)));
        if turn % 3 > 0 {
            let (value, bytes) = views.swap_remove(turn % views.len());
            assert!(bytes.iter().all(|&byte| byte == value));
        }
    }
    assert!(pool.idle_bytes() <= 2048);
}

#[test]
fn batches_of_mixed_sizes_cross_threads() {
    let pool = BufferPool::builder().max_idle(256).capacity(8).build().unwrap();
    let mut held: Vec<_> = pool.get_batch(200).collect();
    held.iter_mut().step_by(90).for_each(|buffer| bytes::BytesMut::reserve(buffer, 16));
    for _ in 0..2 {
        thread::spawn(move || drop(held)).join().unwrap();
        held = iter::from_fn(|| pool.try_get()).collect();
        assert_eq!(held.len(), 200);
    }
    thread::spawn(move || drop(held)).join().unwrap();
    pool.trim();
    drop(pool.get());
    pool.trim();
    assert_eq!(pool.idle(), 1);
}

#[test]
fn slices_of_every_layout_come_and_go() {
    for (width, header, align) in [(0, 0, 1), (0, 0, 64), (5, 3, 1), (5, 3, 64)] {
        let pool = SlicePool::builder().width(width).header(header).align(align).build().unwrap();
        pool.get().with_header_mut().fill(9);
        let plain = Slice::detach(pool.get_dirty());
        assert_eq!(plain, vec![9; header + width]);
        pool.put(plain);
        assert_eq!(Slice::freeze(pool.get()), vec![0; width]);
    }
}

#[cfg(feature = "limit")]
#[test]
fn a_fixed_set_passes_between_threads() {
    let pool = Pool::builder(|| 0).max_idle(2).prefill(2).build().unwrap();
    let limited = bpool::Limited::new(pool, 2);
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| (0..10).for_each(|_| **limited.acquire_blocking().unwrap() += 1));
        }
    });
    assert_eq!(limited.pool().get_batch(2).map(Pooled::detach).sum::<u32>(), 30);
}

#[test]
fn parked_queues_are_stolen_swept_and_joined() {
    let pool = BufferPool::builder().max_idle(24).max_capacity(128).build().unwrap();
    let mut bodies = VecDeque::new();
    let mut send = |count: u8, in_flight: usize| {
        for value in 0..count {
            let len = 64 << (value % 2);
            bodies.push_back((value, pool.copy_from_slice(&[value; 128][..len])));
            // The first body outlives the others, which overtake it.
            while bodies.len() > in_flight {
                let (value, body) = bodies.remove(1).unwrap();
                assert!(body.iter().all(|&byte| byte == value));
            }
        }
    };
    for in_flight in [12, 12, 100] {
        send(20, in_flight);
        // Joined explicitly, because the thread sanitizer does not see a scope wait for its threads.
        let elsewhere = || send(20 + in_flight as u8 / 2, in_flight);
        thread::scope(|scope| scope.spawn(elsewhere).join().unwrap());
    }
    let stats = pool.stats();
    assert!(stats.hits > 40 && stats.evicted > 0, "{stats}");
}

#[test]
fn an_appender_is_forgotten_and_growth_panics() {
    let pool = BufferPool::new(4);
    let mut buffer = pool.get();
    buffer.put_slice(b"kept");
    let mut appender = buffer.appender();
    appender.put_u8(b'?');
    mem::forget(appender);

    let overflows: [fn(&mut Buffer); 3] = [
        |buffer| buffer.reserve(usize::MAX),
        |buffer| buffer.put_bytes(0, usize::MAX - 8),
        |buffer| buffer.extend(iter::repeat_n(0_u8, usize::MAX)),
    ];
    for overflow in overflows {
        assert!(panic::catch_unwind(AssertUnwindSafe(|| overflow(&mut buffer))).is_err());
        buffer.appender().put_u8(b'!');
    }
    assert_eq!(buffer.freeze(), "kept!!!");
}

#[test]
fn a_chunk_writer_crosses_from_piece_to_piece() {
    let pool = BufferPool::sized(4, 64);
    let write = |out: &mut bpool::io::ChunkWriter<'_>| {
        for len in 0..24 {
            out.put_slice(&[7; 24][..len]);
            out.chunk_mut().write_byte(0, 7);
            // SAFETY: that byte has just been written.
            unsafe { out.advance_mut(1) };
        }
        Ok::<(), ()>(())
    };
    let mut chunks = pool.render_chunks(write).unwrap();
    assert_eq!(chunks.copy_to_bytes(chunks.remaining()), [7; 300][..]);
}

#[cfg(feature = "codec")]
#[test]
fn loans_are_kept_declined_and_ended_on_another_thread() {
    use futures_util::{FutureExt, StreamExt};

    let pool = BufferPool::new(3);
    for _ in 0..2 {
        let read = |_| {
            let codec = tokio_util::codec::LengthDelimitedCodec::new();
            let mut framed = bpool::codec::FramedRead::new(&b"\0\0\0\x02hi"[..], codec, &pool);
            framed.next().now_or_never().unwrap().unwrap().unwrap()
        };
        let frames: Vec<BytesMut> = (0..4).map(read).collect();
        thread::spawn(move || assert_eq!(frames, ["hi"; 4])).join().unwrap();
        pool.trim();
    }
    let stats = pool.stats();
    assert!(stats.hits > 0 && stats.declined > 0, "{stats}");
}
