//! `SlicePool`: widths, headers and alignment.

use bpool::{Slice, SlicePool};
use bytes::BytesMut;

use crate::common::heap::Meter;

#[test]
fn a_truncated_slice_comes_back_at_full_width() {
    let pool = SlicePool::new(1, 1500);
    let mut slice = pool.get();
    slice.fill(9);
    slice.truncate(2);
    slice.truncate(usize::MAX);
    assert_eq!(*slice, [9, 9]);
    drop(slice);
    assert_eq!(*pool.get_dirty(), [9; 1500]);
    assert_eq!(*pool.get(), [0; 1500]);
}

#[test]
fn the_payload_is_aligned_and_the_header_touches_it() {
    for align in [1, 2, 64, 512, 4096, 65_536] {
        for (header, width) in [(0, 0), (0, 100), (3, 0), (12, 4096), (5000, 1)] {
            let pool =
                SlicePool::builder().width(width).header(header).align(align).build().unwrap();
            let mut slice = pool.get();
            assert_eq!((slice.as_ptr().addr() % align, slice.len()), (0, width));
            slice.truncate(width / 2);
            assert_eq!(slice.header_mut().len(), header);
            assert_eq!(slice.header().as_ptr_range().end, slice.as_ptr());
            assert_eq!(slice.with_header().len(), header + width / 2);
            drop(slice);
            assert_eq!(pool.idle_bytes(), header.next_multiple_of(align) + width);
        }
    }
}

#[test]
fn only_a_buffer_of_the_right_size_is_adopted() {
    let pool = SlicePool::new(8, 100);
    let mut too_roomy = Vec::with_capacity(5000);
    too_roomy.resize(100, 1);
    for wrong in [vec![], vec![1; 99], vec![1; 101], too_roomy] {
        pool.put(wrong);
    }
    let discarded = pool.stats().discarded;
    assert_eq!((pool.idle(), discarded.unfit, discarded.oversize), (0, 2, 2));

    pool.put(vec![1; 100]);
    pool.put(Vec::with_capacity(100));
    pool.put(BytesMut::zeroed(100));
    let slices: Vec<_> = std::iter::from_fn(|| pool.try_get()).collect();
    assert_eq!(slices.iter().filter(|slice| slice[..] == [0; 100]).count(), 3);
}

#[test]
fn a_misaligned_buffer_is_never_handed_out() {
    let pool = SlicePool::builder().width(100).align(4096).build().unwrap();
    (0..50).map(|_| vec![0; 100]).collect::<Vec<_>>().into_iter().for_each(|plain| pool.put(plain));
    let slices: Vec<_> = pool.get_batch(50).collect();
    assert!(slices.iter().all(|slice| slice.as_ptr().addr() % 4096 == 0));
}

#[test]
fn detach_gives_the_header_and_payload() {
    for align in [1, 64] {
        let pool = SlicePool::builder().width(4).header(2).align(align).build().unwrap();
        let mut slice = pool.get();
        slice.with_header_mut().copy_from_slice(b"hhbody");
        slice.truncate(3);
        assert_eq!(Slice::detach(slice), b"hhbod");
    }
}

#[test]
fn detach_and_put_allocate_nothing_once_warm() {
    let meter = Meter::start();
    let pool = SlicePool::builder().width(100).header(4).build().unwrap();
    let cycle = |_| pool.put(Slice::detach(pool.get()));
    cycle(0);
    assert_eq!(meter.allocations_in(|| (0..1000).for_each(cycle)), 0);
}
