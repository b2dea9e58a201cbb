//! `copy_from_slice`.

use bpool::{BufferPool, TieredPool};
use bytes::Bytes;

use crate::common::heap::Meter;
use crate::common::{KIB, MIB, OVERHEAD};
use crate::pools::pools_and_their_bounds;
use crate::script::pattern;

#[test]
fn a_copy_of_any_length_equals_its_source() {
    let source = pattern(2 * MIB + 1);
    let tiered = TieredPool::new(64, 4 * KIB, MIB);
    for len in [0, 1, 64, 65, 4 * KIB, 4 * KIB + 1, MIB, source.len()] {
        assert!(tiered.copy_from_slice(&source[..len]) == source[..len]);
        for (pool, _) in pools_and_their_bounds() {
            assert!(pool.copy_from_slice(&source[..len]) == source[..len], "{len}, {pool:?}");
            assert_eq!(pool.stats().in_use, 0);
        }
    }
}

#[test]
fn warm_copies_allocate_nothing() {
    let (source, plain, tiered) = (pattern(50_000), BufferPool::new(16), TieredPool::default());
    let round = || {
        let copies = [10, 1500, 50_000].map(|len| {
            [plain.copy_from_slice(&source[..len]), tiered.copy_from_slice(&source[..len])]
        });
        assert!(copies[1] == [&source[..1500]; 2]);
    };
    (0..3).for_each(|_| round());
    assert_eq!(Meter::start().allocations_in(|| (0..50).for_each(|_| round())), 0);
}

#[test]
fn kept_copies_hold_about_their_own_size() {
    let check = |copy: &dyn Fn(&[u8]) -> Bytes, bounds: usize| {
        let meter = Meter::start();
        let kept: Vec<Bytes> = (0..2000).map(|_| copy(&[7; 100])).collect();
        assert!(meter.live() < kept.len() * 400 + bounds + OVERHEAD, "{} bytes", meter.live());
    };
    let (plain, tiered) = (BufferPool::new(64), TieredPool::new(64, MIB, MIB));
    let large = BufferPool::sized(8, 64 * KIB);
    check(&|bytes| plain.copy_from_slice(bytes), 0);
    check(&|bytes| tiered.copy_from_slice(bytes), 0);
    check(&|bytes| large.copy_from_slice(bytes), 2 * 8 * 64 * KIB);
}
