//! Every builder, with extreme values.

#![no_main]

use bpool_fuzz::builders;
use bpool_fuzz::script::{Decode, Input};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| builders::run(&Decode::decode(&mut Input::new(bytes))));
