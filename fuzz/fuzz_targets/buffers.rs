//! Action sequences on a `BufferPool` or a `TieredPool`.

#![no_main]

use bpool_fuzz::{buffers, script};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    buffers::run(&script(bytes, buffers::settings(buffers::kind()), buffers::action()));
});
