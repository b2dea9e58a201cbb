//! Pools that one thread has used for long enough to reach the shortest paths, on which a return
//! checks next to nothing.

use std::{iter, mem, thread};

use crate::common::KIB;
use bpool::{Buffer, BufferPool, TieredPool};
use bytes::{Buf, BufMut, Bytes, BytesMut};

const SIZE: usize = 100;

/// Leaves one idle buffer, in a cache that is biased if it can be.
fn warm(pool: BufferPool) -> BufferPool {
    (0..10_000).for_each(|_| drop(pool.get()));
    pool
}

fn growable(max_idle_bytes: usize) -> BufferPool {
    let builder = BufferPool::builder().max_idle(1024).capacity(SIZE);
    warm(builder.max_idle_bytes(max_idle_bytes).build().unwrap())
}

fn drain(pool: &BufferPool) -> Vec<Buffer> {
    iter::from_fn(|| pool.try_get()).collect()
}

#[test]
fn every_way_to_grow_is_noticed() {
    let grow: [fn(&mut Buffer); 10] = [
        |buffer| buffer.extend_from_slice(&[1; SIZE + 1]),
        |buffer| buffer.put_bytes(1, SIZE + 1),
        |buffer| buffer.put(&[1; SIZE + 1][..]),
        |buffer| buffer.resize(SIZE + 1, 1),
        |buffer| buffer.reserve(SIZE + 1),
        |buffer| std::fmt::Write::write_fmt(buffer, format_args!("{:101}", 1)).unwrap(),
        |buffer| std::io::Write::write_all(buffer, &[1; SIZE + 1]).unwrap(),
        |buffer| BytesMut::reserve(buffer, SIZE + 1),
        |buffer| drop(mem::replace(&mut **buffer, BytesMut::with_capacity(SIZE + 1))),
        |buffer| {
            buffer.put_bytes(1, SIZE);
            assert!(buffer.chunk_mut().len() > 0);
        },
    ];
    for (way, grow) in grow.into_iter().enumerate() {
        for pool in [BufferPool::sized(4, SIZE), warm(BufferPool::sized(4, SIZE))] {
            grow(&mut pool.get());
            assert_eq!(pool.idle(), 0, "way {way}");
        }
    }
}

#[test]
fn every_way_to_share_is_noticed() {
    let share: [fn(Buffer) -> Bytes; 5] = [
        |mut buffer| buffer.split().freeze(),
        |mut buffer| buffer.split_to(4).freeze(),
        |mut buffer| buffer.copy_to_bytes(4),
        |mut buffer| BytesMut::split_to(&mut buffer, 4).freeze(),
        Buffer::freeze,
    ];
    for (way, share) in share.into_iter().enumerate() {
        let pool = warm(BufferPool::sized(4, SIZE));
        let mut buffer = pool.get();
        buffer.put_slice(b"kept");
        let view = share(buffer);
        assert!(pool.try_get().is_none(), "way {way}");
        assert_eq!(view, "kept");
    }
}

#[test]
fn a_buffer_that_was_read_from_comes_back_whole() {
    let pool = warm(BufferPool::sized(4, SIZE));
    let mut buffer = pool.get();
    buffer.put_bytes(1, SIZE);
    buffer.advance(60);
    drop(buffer);
    let again = pool.try_get().unwrap();
    assert_eq!((again.len(), again.capacity()), (0, SIZE));
}

/// The room of one that has just been handed out is taken by another before it comes back.
#[test]
fn a_usual_buffer_is_refused_once_its_room_is_taken() {
    let take_room: [fn(&BufferPool) -> Option<Bytes>; 3] = [
        |pool| {
            pool.put(BytesMut::with_capacity(2 * SIZE));
            None
        },
        |pool| {
            thread::scope(|scope| _ = scope.spawn(|| pool.put(BytesMut::with_capacity(2 * SIZE))));
            None
        },
        |pool| {
            pool.put(BytesMut::with_capacity(2 * SIZE));
            let mut buffer = pool.try_get().unwrap();
            buffer.put_bytes(1, 2 * SIZE);
            Some(Buffer::freeze(buffer))
        },
    ];
    for (way, take_room) in take_room.into_iter().enumerate() {
        let pool = growable(2 * SIZE);
        let usual = pool.get();
        let view = take_room(&pool);
        assert_eq!(pool.idle_bytes(), 2 * SIZE, "way {way}");
        drop((usual, view));
        let kept: usize = drain(&pool).iter().map(|kept| kept.capacity()).sum();
        assert!(kept <= 2 * SIZE, "way {way}: {kept} bytes");
    }
}

#[test]
fn buffers_of_mixed_sizes_cross_threads_and_are_all_found_again() {
    let pool = growable(1024 * KIB);
    let mut held: Vec<_> = pool.get_batch(500).collect();
    held.iter_mut().step_by(7).for_each(|buffer| BytesMut::reserve(buffer, 3 * SIZE));
    let layout = |buffers: &[Buffer]| {
        let mut layout: Vec<_> = buffers.iter().map(|one| (one.as_ptr(), one.capacity())).collect();
        layout.sort();
        layout
    };
    let before = layout(&held);
    for _ in 0..30 {
        thread::spawn(move || drop(held)).join().unwrap();
        assert_eq!(pool.idle_bytes(), before.iter().map(|(_, size)| size).sum::<usize>());
        held = drain(&pool);
        assert_eq!(layout(&held), before);
    }
}

#[test]
fn a_buffer_that_outgrows_its_class_goes_to_the_next() {
    let pool = TieredPool::new(64, KIB, 64 * KIB);
    (0..10_000).for_each(|_| drop(pool.get(64)));
    pool.get(64).put_bytes(1, 128);
    assert!(pool.try_get(128).is_some_and(|grown| grown.capacity() == 128));
    assert_eq!((pool.idle(), pool.idle_bytes()), (2, 64 + 128));
}
