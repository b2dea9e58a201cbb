//! Action sequences on a `BufferPool` or a `TieredPool`.

#![no_main]

use bpool_fuzz::buffers::{self, Kind};
use bpool_fuzz::{parking, script};
use proptest::sample::select;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let kind = select(&[Kind::Fixed, Kind::Adaptive, Kind::Tiered]);
    buffers::run(&script(bytes, buffers::settings(kind), buffers::action()));
    parking::run(&script(bytes, parking::max_idle(), parking::action()));
});
