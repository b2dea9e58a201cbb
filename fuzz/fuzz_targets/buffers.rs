//! Action sequences on a `BufferPool` or a `TieredPool`.

#![no_main]

use bpool_fuzz::buffers;
use bpool_fuzz::script::Script;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| buffers::run(&Script::from_bytes(bytes)));
