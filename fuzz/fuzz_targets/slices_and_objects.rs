//! Action sequences on a `SlicePool` and on a `Pool<T>`.

#![no_main]

use bpool_fuzz::{objects, script, slices};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    slices::run(&script(bytes, slices::settings(), slices::action()));
    objects::run(&script(bytes, objects::settings(), objects::action()));
});
