//! What the pool uses of bytes beyond its documentation. If a test in `saves_time` fails on a new
//! version, the pool has only become slower: `scripts/bytes-versions stripped` takes each of those
//! behaviours away in turn, and the tests outside that module must still pass.

use bpool::{Buffer, BufferPool};
use bytes::{Buf, BufMut, Bytes, BytesMut};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::common::KIB;
use crate::common::heap::Meter;

mod saves_time {
    use super::*;

    /// Otherwise a buffer that is frozen when full leaves nothing to park, and is not reused.
    #[test]
    fn an_empty_view_keeps_its_share() {
        let (mut back, mut front) = (BytesMut::zeroed(8), BytesMut::zeroed(8));
        assert!(!back.split().freeze().is_unique() && !front.split_off(0).freeze().is_unique());
    }

    /// Otherwise measuring a buffer has to search for its size.
    #[test]
    fn rewinding_gives_the_whole_allocation() {
        let mut bytes = BytesMut::zeroed(64);
        drop(bytes.split_to(60));
        bytes.clear();
        assert!(bytes.try_reclaim(5) && bytes.capacity() == 64);
    }

    /// Otherwise a borrowed buffer allocates a header to be measured, and again to be split.
    #[test]
    fn splitting_off_nothing_adds_the_header() {
        let mut bytes = BytesMut::zeroed(64);
        drop(bytes.split_to(0));
        assert_eq!(Meter::start().allocations_in(|| drop(bytes.split_to(1))), 0);
    }

    /// Otherwise a borrowed buffer cannot be recognised before it is split, and is not reused.
    #[test]
    fn thawing_uncovers_the_spare_room() {
        let mut bytes = BytesMut::zeroed(64);
        drop(bytes.split_to(1));
        bytes.truncate(9);
        assert_eq!(bytes.freeze().try_into_mut().unwrap().capacity(), 63);
    }

    /// Otherwise no buffer has its class's size, so none takes the fast path.
    #[test]
    fn a_new_buffer_has_exactly_the_capacity_asked_for() {
        assert!(
            [1, 100, 4097].iter().all(|&size| BytesMut::with_capacity(size).capacity() == size)
        );
    }
}

/// This is how `try_reclaim`'s "already allocated capacity" is read, and how buffers are measured.
#[test]
fn a_sole_owner_reclaims_both_ends_of_its_allocation_and_no_more() {
    let mut bytes = BytesMut::zeroed(64);
    let mut tail = bytes.split_off(40);
    bytes.advance(10);
    bytes.clear();
    assert!(!bytes.try_reclaim(31) && !tail.try_reclaim(1));
    drop(tail);
    assert!(!bytes.try_reclaim(65) && bytes.try_reclaim(64));
}

/// Does something to the buffer, and gives any part that it split off.
fn edit(buffer: &mut Buffer, random: &mut StdRng) -> Bytes {
    let (len, spare) = (buffer.len(), buffer.capacity() - buffer.len());
    let at = [0, len / 2, len][random.random_range(0..3)];
    let more = [1, spare, spare + 1, 5 * KIB][random.random_range(0..4)];
    match random.random_range(0..8) {
        0 | 1 => buffer.put_bytes(7, more),
        2 | 3 => BytesMut::put_bytes(buffer, 7, more),
        4 => buffer.advance(at),
        5 => return buffer.split_to(at).freeze(),
        6 => return buffer.split_off(at).freeze(),
        _ => return BytesMut::split_to(buffer, at).freeze(),
    }
    Bytes::new()
}

#[test]
fn idle_bytes_are_what_clearing_frees() {
    /// Nodes and headers. Any buffer is larger.
    const BOOKKEEPING: usize = KIB;
    let mut random = StdRng::seed_from_u64(5);
    let mut idle_seen = 0;
    for round in 0..1500 {
        let meter = Meter::start();
        let pool = BufferPool::builder().max_idle(4).capacity(2 * KIB).build().unwrap();
        let mut views = Vec::new();
        for _ in 0..random.random_range(1..4) {
            let mut buffer = pool.get();
            (0..random.random_range(1..5)).for_each(|_| views.push(edit(&mut buffer, &mut random)));
            views.extend(random.random_bool(0.5).then(|| buffer.freeze()));
        }
        assert!(views.iter().all(|view| *view == vec![7; view.len()]), "round {round}");
        drop(views);

        let (idle, before) = (pool.idle_bytes(), meter.live());
        pool.clear();
        let freed = before - meter.live();
        assert!((idle..idle + BOOKKEEPING).contains(&freed), "round {round}: {idle} and {freed}");
        idle_seen += idle;
    }
    assert!(idle_seen > 0);
}
