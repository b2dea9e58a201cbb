//! What a pool that wipes must not cost.

use bpool::BufferPool;
use bpool::codec::LengthDelimitedCodec;

use crate::common::MIB;
use crate::rivals::{Codec, connect};
use crate::wire::Wire;

fn page_faults_on_this_thread() -> libc::c_long {
    // SAFETY: zero is valid for each field, and `usage` is valid for writing.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        assert_eq!(libc::getrusage(libc::RUSAGE_THREAD, &mut usage), 0);
        usage.ru_minflt
    }
}

#[test]
fn a_frame_that_is_declared_and_never_sent_touches_no_pages() {
    // So long that the allocator maps it afresh, and that even huge pages would fault 128 times.
    const DECLARED: usize = 256 * MIB;
    let codec = LengthDelimitedCodec::builder().max_frame_length(DECLARED).new_codec();
    let incoming = [&(DECLARED as u32).to_be_bytes()[..], &[7; 5000]].concat();
    for max_capacity in [MIB, 2 * DECLARED] {
        let pool = BufferPool::builder().wipe(true).max_capacity(max_capacity);
        let pool = pool.max_idle_bytes(4 * DECLARED).build().unwrap();
        for pieces in [&[4][..], &[4, 0, 0], &[5, 1, 1], &[4, 5000], &[5004]] {
            let wire = Wire::new(incoming.clone());
            let mut reader = connect(wire, Codec::LengthDelimited(codec.clone()), Some(&pool));
            let before = page_faults_on_this_thread();
            for &piece in pieces {
                reader.wire().deliver(piece);
                assert!(reader.frame().is_none());
            }
            drop(reader);
            let faults = page_faults_on_this_thread() - before;
            assert!(faults < 100, "{faults} after {pieces:?}, {pool:?}");
        }
    }
}
