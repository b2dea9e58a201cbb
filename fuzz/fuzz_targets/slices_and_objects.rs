//! Action sequences on a `SlicePool` or a `Pool<T>`. The first byte says which.

#![no_main]

use bpool_fuzz::script::Script;
use bpool_fuzz::{objects, slices};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match bytes {
    [kind, script @ ..] if kind % 2 == 0 => slices::run(&Script::from_bytes(script)),
    [_, script @ ..] => objects::run(&Script::from_bytes(script)),
    [] => {}
});
