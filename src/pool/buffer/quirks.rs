//! Two behaviours of bytes that it does not document, and that the pool's results would depend on.
//! Each is tested once at run time, and relied on only if it holds. The pool uses three more, which
//! can cost only speed: `tests/pools/bytes_quirks.rs` has all five.

use std::sync::Once;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use bytes::{Buf, BytesMut};

/// Whether a behaviour holds. Reading a stale `false` only takes a slower path, so no ordering is
/// needed.
pub(super) struct Quirk(AtomicBool);

impl Quirk {
    #[inline]
    pub(super) fn holds(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// A split that leaves a view with no capacity still leaves it a share of the allocation.
pub(super) static EMPTY_VIEWS_SHARE: Quirk = Quirk(AtomicBool::new(false));

/// When `try_reclaim` moves a view back, it gives the whole allocation, and not just what was asked.
pub(super) static REWINDS_FULLY: Quirk = Quirk(AtomicBool::new(false));

/// Called when a pool is built, so that a warm one need not allocate to find out.
pub(super) fn probe() {
    static PROBED: Once = Once::new();
    PROBED.call_once(|| {
        EMPTY_VIEWS_SHARE.0.store(empty_views_share(), Relaxed);
        REWINDS_FULLY.0.store(rewinds_fully(), Relaxed);
    });
}

fn empty_views_share() -> bool {
    let (mut back, mut front): (BytesMut, BytesMut) = (BytesMut::zeroed(1), BytesMut::zeroed(1));
    !back.split().freeze().is_unique() && !front.split_off(0).freeze().is_unique()
}

fn rewinds_fully() -> bool {
    let mut bytes = BytesMut::zeroed(8);
    let size: usize = bytes.capacity();
    drop(bytes.split_off(size - 1));
    bytes.advance(size - 2);
    bytes.clear();
    bytes.try_reclaim(3) && bytes.capacity() == size
}
