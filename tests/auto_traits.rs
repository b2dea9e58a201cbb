//! What the public types are. What they must not be is in `src/compile_fail.rs`.

// Rust 1.85 does not count a call in `const _` as a use.
#![allow(dead_code)]

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};

use bpool::{Buffer, BufferPool, ConfigError, Pool, Pooled, Slice, SlicePool, Stats, TieredPool};

const fn goes_anywhere<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
const fn is_a_handle<T: Clone + Send + Sync>() {}
const fn is_send<T: Send>() {}

const _: () = {
    goes_anywhere::<(BufferPool, SlicePool, TieredPool, Pool<Vec<u8>>)>();
    goes_anywhere::<(Buffer, Slice, Pooled<Vec<u8>>)>();
    goes_anywhere::<(ConfigError, Stats)>();
    goes_anywhere::<(bpool::io::Chunks, bpool::io::Pieces)>();
    is_send::<(bpool::Appender<'_>, bpool::io::ChunkWriter<'_>)>();
    is_a_handle::<(BufferPool, SlicePool, TieredPool)>();

    // As with a mutex, a value need be neither `Sync` nor `Clone`.
    is_a_handle::<Pool<Cell<Box<dyn Send>>>>();
    is_send::<Pooled<Cell<Box<dyn Send>>>>();
};

#[cfg(feature = "tokio")]
const _: () = {
    use bpool::io::{AsyncPieceWriter, PieceWriter, ReaderStream, RenderAsync, RenderBlocking};

    goes_anywhere::<(ReaderStream<&[u8]>, RenderBlocking, RenderAsync<()>)>();
    is_send::<(PieceWriter, AsyncPieceWriter)>();
};

#[test]
fn a_guard_is_small_even_in_an_option() {
    assert_eq!(size_of::<Option<Buffer>>(), 2 * size_of::<usize>());
    assert_eq!(size_of::<Option<Slice>>(), 2 * size_of::<usize>());
    assert_eq!(size_of::<Option<Pooled<[u64; 100]>>>(), 2 * size_of::<usize>());
}
