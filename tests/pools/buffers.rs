//! `BufferPool` on one thread: what it keeps, what it frees, and what it hands out.

use std::io::Write;
use std::mem;

use crate::common::heap::{Meter, allocations_on_this_thread};
use crate::common::{KIB, MIB, OVERHEAD, usual_pool};
use bpool::{Buffer, BufferPool, TieredPool};
use bytes::{Buf, BufMut, BytesMut};

#[test]
fn a_warm_cycle_allocates_nothing() {
    let meter = Meter::start();
    let pool = usual_pool();
    let cycle = || pool.get().put_slice(&[1; 64]);
    assert!(meter.allocations_in(cycle) > 0);
    assert_eq!(meter.allocations_in(|| (0..50_000).for_each(|_| cycle())), 0);
}

#[test]
fn a_pool_and_each_of_its_threads_take_little_heap() {
    let pools: [(fn() -> BufferPool, usize); 3] = [
        (|| BufferPool::sized(1024, 4 * KIB), 5 * KIB),
        (|| BufferPool::new(16_384), 11 * KIB),
        (|| TieredPool::default().into(), 11 * KIB),
    ];
    for (make, most) in pools {
        // The first pool of a process also looks at the machine.
        drop(make());
        let meter = Meter::start();
        let pool = make();
        let empty = meter.live();
        let visit = || (meter.join(), pool.get().discard(), pool.clear());
        Meter::ignoring(|| std::thread::scope(|scope| _ = scope.spawn(visit)));
        assert!(empty < most && meter.live() - empty < 5 * KIB / 2, "{empty}, {}", meter.live());
    }
}

#[test]
fn rare_huge_buffers_do_not_stay() {
    let huge = vec![1; 8 * MIB];
    let meter = Meter::start();
    let pool = usual_pool();
    let mut held = Vec::with_capacity(64);
    for render in 1..=10_000 {
        let mut buffer = pool.get();
        buffer.write_all(if render % 100 == 0 { &huge } else { &huge[..2 * KIB] }).unwrap();
        held.push(buffer);
        if held.len() == 64 {
            held.clear();
            assert!(meter.live() <= 64 * 4 * KIB + OVERHEAD, "{} at {render}", meter.live());
        }
    }
    assert_eq!(pool.stats().discarded.oversize, 99);
}

#[test]
fn a_huge_allocation_behind_a_small_view_is_freed() {
    let hide: [fn(&mut Buffer); 5] = [
        |buffer| buffer.advance(8 * MIB - 8 * KIB),
        |buffer| drop(buffer.split_to(8 * MIB - 8 * KIB)),
        |buffer| drop(buffer.split_off(4 * KIB)),
        |buffer| drop(buffer.split()),
        |buffer| **buffer = buffer.split_off(MIB).split_to(8 * KIB),
    ];
    for hide in hide {
        let meter = Meter::start();
        let pool = usual_pool();
        let mut buffer = pool.get();
        buffer.resize(8 * MIB, 1);
        hide(&mut buffer);
        assert!(buffer.capacity() <= 8 * KIB);
        drop(buffer);
        assert!(meter.live() < OVERHEAD, "{}", meter.live());
        assert_eq!(pool.stats().discarded.oversize, 1);
    }
}

#[test]
fn a_huge_allocation_that_is_still_shared_is_let_go() {
    let meter = Meter::start();
    let pool = usual_pool();
    let mut buffer = pool.get();
    buffer.reserve(8 * MIB);
    let tail = buffer.split_off(4 * KIB);
    drop((buffer, tail));
    assert!(meter.live() < OVERHEAD, "{}", meter.live());
    assert_eq!(pool.stats().discarded.shared, 1);
}

#[test]
fn idle_bytes_are_the_real_allocation() {
    let pool = usual_pool();
    let mut plain = BytesMut::with_capacity(50_001);
    drop(plain.split_off(5000));
    pool.put(plain);
    assert_eq!(pool.idle_bytes(), 50_001);
    assert_eq!(pool.get().capacity(), 50_001);
}

#[test]
fn capacity_does_not_wear_away() {
    let consume: [fn(&mut Buffer); 2] =
        [|buffer| buffer.advance(1000), |buffer| BytesMut::advance(buffer, 1000)];
    for consume in consume {
        let meter = Meter::start();
        let pool = usual_pool();
        drop(pool.get());
        let allocations = meter.allocations_in(|| {
            for _ in 0..100_000 {
                let mut buffer = pool.get();
                assert_eq!((buffer.len(), buffer.capacity()), (0, 4 * KIB));
                buffer.put_bytes(1, 1000);
                consume(&mut buffer);
            }
        });
        assert_eq!(allocations, 0);
    }
}

#[test]
fn bytes_that_are_still_shared_never_change() {
    let split: [fn(&mut Buffer) -> BytesMut; 2] = [Buffer::split, |buffer| BytesMut::split(buffer)];
    for split in split {
        let pool = usual_pool();
        let mut buffer = pool.get();
        buffer.put_bytes(7, 1000);
        let frozen = split(&mut buffer).freeze();
        drop(buffer);
        for _ in 0..1000 {
            pool.get().put_bytes(0xFF, 4 * KIB);
        }
        assert_eq!(frozen, [7; 1000][..]);
    }
}

#[test]
fn a_buffer_that_was_swapped_out_is_judged_afresh() {
    let pool = usual_pool();
    let taken = mem::take(&mut *pool.get());
    assert_eq!((pool.idle(), pool.stats().discarded.unfit), (0, 1));

    *pool.get() = BytesMut::with_capacity(MIB);
    assert_eq!((pool.idle(), pool.stats().discarded.oversize), (0, 1));

    *pool.get() = taken;
    assert_eq!((pool.idle(), pool.idle_bytes()), (1, 4 * KIB));
}

#[test]
fn new_keeps_up_to_a_mebibyte_and_sized_only_its_size() {
    for (pool, largest) in [(BufferPool::new(4), MIB), (BufferPool::sized(4, 100), 100)] {
        pool.put(BytesMut::with_capacity(largest + 1));
        assert_eq!(pool.idle(), 0);
        pool.put(BytesMut::with_capacity(largest));
        assert_eq!(pool.idle_bytes(), largest);
    }
}

#[test]
fn the_byte_bound_is_met_exactly() {
    let pool = BufferPool::builder().capacity(1000).max_idle_bytes(10_500).build().unwrap();
    drop(pool.get_batch(20).collect::<Vec<_>>());
    assert_eq!((pool.idle(), pool.idle_bytes()), (10, 10_000));

    BytesMut::reserve(&mut pool.get(), 1500);
    assert_eq!((pool.idle(), pool.idle_bytes()), (9, 9000));
    pool.put(BytesMut::with_capacity(1500));
    assert_eq!((pool.idle(), pool.idle_bytes()), (10, 10_500));
}

#[test]
fn detach_and_put_allocate_nothing_once_warm() {
    let meter = Meter::start();
    let pool = usual_pool();
    let mut plain = Vec::with_capacity(64);
    let mut round = || {
        plain.extend(pool.get_batch(64).map(Buffer::detach));
        plain.drain(..).for_each(|buffer| pool.put(buffer));
    };
    round();
    assert_eq!(meter.allocations_in(|| (0..500).for_each(|_| round())), 0);
}

#[test]
fn detach_keeps_the_contents_and_discard_frees_them() {
    let meter = Meter::start();
    let pool = BufferPool::sized(4, MIB);
    let mut buffer = pool.get();
    buffer.put_slice(b"mine");
    assert_eq!(Buffer::detach(buffer), "mine");
    Buffer::discard(pool.get());
    assert!(pool.try_get().is_none());
    assert!(meter.live() < OVERHEAD);
}

/// Emptying a pool recurses through its caches. An overflow aborts the tests.
#[test]
fn the_last_handle_needs_little_stack() {
    let pool = BufferPool::sized(1024, 64);
    drop(pool.get_batch(1024).collect::<Vec<_>>());
    let close = move || {
        pool.close();
        pool.idle()
    };
    let closer = std::thread::Builder::new().stack_size(64 * KIB).spawn(close).unwrap();
    assert_eq!(closer.join().unwrap(), 0);
}

#[test]
fn messages_that_the_byte_bound_cannot_hold_do_not_end_reuse() {
    for (adaptive, large_messages) in [(false, 1), (false, 20_000), (true, 20_000)] {
        let pool = BufferPool::builder().capacity(64).max_idle_bytes(2048).adaptive(adaptive);
        let pool = pool.build().unwrap();
        (0..large_messages).for_each(|_| BytesMut::put_bytes(&mut pool.get(), 1, 4000));
        let small_messages = || (0..20_000).for_each(|_| pool.get().put_bytes(1, 50));
        small_messages();

        let before = pool.stats().misses;
        small_messages();
        assert_eq!(pool.stats().misses, before, "after {large_messages}, adaptive: {adaptive}");
    }
}

#[test]
fn checking_a_borrowed_buffer_changes_nothing_that_its_user_sees() {
    let pool = usual_pool();
    let mut buffer = pool.get();
    buffer.put_slice(b"headtail");
    let head = BytesMut::split_to(&mut buffer, 4);
    let capacity = buffer.capacity();
    assert!(buffer.split_off(capacity).is_empty());
    assert_eq!((&head[..], &buffer[..], buffer.capacity()), (&b"head"[..], &b"tail"[..], capacity));
}

#[test]
fn freeing_needs_no_memory() {
    let ends: [fn(BufferPool); 4] =
        [|pool| pool.clear(), |pool| pool.close(), |pool| _ = (pool.trim(), pool.trim()), drop];
    for end in ends {
        let meter = Meter::start();
        let pool = BufferPool::sized(4096, 4 * KIB);
        drop(pool.get_batch(4096).collect::<Vec<_>>());
        // On a thread that has never used a pool.
        let end = move || {
            let before = allocations_on_this_thread();
            end(pool);
            allocations_on_this_thread() - before
        };
        assert_eq!(std::thread::spawn(end).join().unwrap(), 0);
        assert!(meter.live() < OVERHEAD);
    }
}

#[test]
fn a_read_into_a_full_buffer_is_offered_a_page_if_the_maximum_allows() {
    for (pool, least) in [(BufferPool::new(4), 4 * KIB), (BufferPool::sized(4, 100), 64)] {
        let mut buffer = pool.get();
        for _ in 0..3 {
            buffer.resize(buffer.capacity(), 0);
            assert!(buffer.chunk_mut().len() >= least);
        }
    }
    let small = BufferPool::builder().max_capacity(1000).build().unwrap();
    assert_eq!(small.get().chunk_mut().len(), 1000);
    assert_eq!(small.idle_bytes(), 1000);
}

#[test]
fn a_capacity_that_is_asked_for_is_given_reused_and_not_learnt() {
    let pool = BufferPool::new(8);
    for size in [0, 1, 5000, MIB] {
        assert!((size..=64.max(2 * size)).contains(&pool.get_with_capacity(size).capacity()));
        let round = || pool.get_with_capacity(size).put_bytes(1, size);
        assert_eq!(Meter::start().allocations_in(|| (0..50).for_each(|_| round())), 0);
    }
    assert!(pool.get().capacity() < 5000);
    assert_eq!(pool.get_with_capacity(MIB + 1).capacity(), MIB + 1);
    assert_eq!(pool.stats().discarded.oversize, 1);
}

/// A buffer that is used as a queue, and stays nearly as long as the pool's maximum.
#[test]
fn writes_to_a_nearly_full_buffer_copy_it_only_now_and_then() {
    let pools = [
        BufferPool::new(8),
        BufferPool::sized(8, 100_000),
        TieredPool::default().into(),
        #[cfg(feature = "zeroize")]
        BufferPool::builder().max_capacity(100_000).wipe(true).build().unwrap(),
    ];
    for (pool, gap) in pools.iter().flat_map(|pool| [64, 1000, 30_000].map(|gap| (pool, gap))) {
        let mut buffer = pool.get();
        buffer.put_bytes(1, pool.max_capacity() - gap);
        let mut copied = 0;
        for _ in 0..5000 {
            let start = buffer.as_ptr();
            buffer.put_bytes(1, 64);
            copied += if buffer.as_ptr() == start { 0 } else { buffer.len() };
            buffer.advance(64);
        }
        assert!(copied <= 2 * buffer.len() + 5 * 5000 * 64, "{copied} with {gap} free: {pool:?}");
    }
}
