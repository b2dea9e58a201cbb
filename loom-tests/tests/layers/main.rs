//! Models of the limits and the keyed values, through their public calls.

#[path = "../support/mod.rs"]
mod support;

mod keyed;
mod limited;
mod resources;

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

fn poll_once<F: Future + ?Sized>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}
