//! Every builder, with extreme values.

#![no_main]

use bpool_fuzz::{builders, generate};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| builders::run(&generate(bytes, &builders::settings())));
