//! One request never sees another's bytes, however the first one ended.

use std::future;
use std::panic::{self, AssertUnwindSafe};

use bpool::{BufferPool, Pool, SlicePool};
use futures_util::FutureExt;

/// Runs `check` after abandoning what `dirty` returns by panic, by `?` and by cancellation.
fn after_each_exit<G>(dirty: impl Fn() -> G, check: impl Fn()) {
    let panicking = || {
        let _guard = dirty();
        panic::resume_unwind(Box::new(()))
    };
    assert!(panic::catch_unwind::<_, ()>(AssertUnwindSafe(panicking)).is_err());
    check();

    let failing = || {
        let _guard = dirty();
        Ok::<_, std::num::ParseIntError>("no".parse::<u8>()? + 1)
    };
    assert!(failing().is_err());
    check();

    let cancelled = async {
        let _guard = dirty();
        future::pending::<()>().await;
    };
    assert!(cancelled.now_or_never().is_none());
    check();
}

#[test]
fn the_next_buffer_is_empty() {
    let pool = BufferPool::sized(1, 64);
    let dirty = || {
        let mut buffer = pool.get();
        buffer.extend_from_slice(b"secret");
        buffer
    };
    after_each_exit(dirty, || assert!(pool.try_get().unwrap().is_empty()));
}

#[test]
fn the_next_slice_is_zeros_header_too() {
    let pool = SlicePool::builder().max_idle(1).width(64).header(8).build().unwrap();
    let dirty = || {
        let mut slice = pool.get();
        slice.with_header_mut().fill(0xFF);
        slice.truncate(2);
        slice
    };
    after_each_exit(dirty, || assert_eq!(pool.try_get().unwrap().with_header(), [0; 72]));
}

#[test]
fn the_next_value_is_reset() {
    let pool = Pool::<String>::resetting(1);
    let dirty = || {
        let mut text = pool.get();
        text.push_str("secret");
        text
    };
    after_each_exit(dirty, || assert_eq!(*pool.try_get().unwrap(), ""));
}

#[cfg(feature = "zeroize")]
mod wiping {
    use bpool::{Buffer, TieredPool};
    use bytes::{Buf, BufMut};

    use super::*;

    fn leftovers(mut buffer: Buffer) -> Vec<u8> {
        // SAFETY: these tests write the whole capacity before they return a buffer.
        unsafe { buffer.advance_mut(buffer.capacity()) };
        buffer.to_vec()
    }

    #[test]
    fn a_buffer_is_wiped_however_it_comes_back() {
        let ends: [fn(Buffer); 4] = [
            drop,
            |mut buffer| buffer.advance(50),
            |mut buffer| drop(buffer.split_off(10)),
            |buffer| assert_eq!(Buffer::freeze(buffer), [7; 256][..]),
        ];
        for (wipe, end) in [true, false].into_iter().flat_map(|wipe| ends.map(|end| (wipe, end))) {
            let fixed = BufferPool::builder().capacity(256).wipe(wipe).build().unwrap();
            let tiered = TieredPool::builder().wipe(wipe).build().unwrap();
            for mut buffer in [fixed.get(), tiered.get(256)] {
                buffer.put_bytes(7, 256);
                end(buffer);
            }
            for buffer in [fixed.try_get(), tiered.try_get(256)] {
                assert_eq!(leftovers(buffer.unwrap()) == [0; 256], wipe);
            }
        }
    }

    #[test]
    fn storage_that_could_not_be_wiped_is_not_reused() {
        let pool = BufferPool::builder().capacity(256).wipe(true).build().unwrap();
        let mut buffer = pool.get();
        buffer.put_slice(b"secret");
        let part = buffer.split();
        drop(buffer);
        assert_eq!(part, "secret");
        assert_eq!((pool.idle(), pool.stats().discarded.shared), (0, 1));
    }

    #[test]
    fn a_slice_is_wiped_beyond_its_truncation() {
        for wipe in [true, false] {
            let pool = SlicePool::builder().width(64).header(8).wipe(wipe).build().unwrap();
            let mut slice = pool.get();
            slice.with_header_mut().fill(7);
            slice.truncate(1);
            drop(slice);
            assert_eq!(pool.get_dirty().with_header(), [if wipe { 0 } else { 7 }; 72]);
        }
    }
}
