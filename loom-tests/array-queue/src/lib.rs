//! crossbeam-queue's `ArrayQueue`, from its published source, on primitives that loom can see.
//!
//! If `array_queue.rs` stops compiling after an update, add what it now needs to `shim.rs`.

extern crate alloc;

mod shim;

#[allow(warnings, clippy::all)]
mod array_queue {
    include!(concat!(env!("OUT_DIR"), "/array_queue.rs"));
}

pub use array_queue::ArrayQueue;
