//! A short walk through the `unsafe` code, for Miri, which checks for leaks itself and rejects the
//! counting allocator that the other tests use.

use std::thread;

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
        buffer.extend(std::iter::repeat_n(turn as u8, turn));
        buffer.chunk_mut().write_byte(0, 0);
        match turn % 4 {
            0 => buffer.advance(3),
            1 => drop(BytesMut::split_off(&mut buffer, 5)),
            2 => drop(buffer.split_to(2)),
            _ => pool.put(std::mem::take(&mut *pool.get(100))),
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
        held = std::iter::from_fn(|| pool.try_get()).collect();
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
