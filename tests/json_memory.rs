//! What `Json` holds and allocates. Its pool is the whole process's, so this test runs alone.

#![cfg(feature = "axum")]

mod common;

use axum::response::{IntoResponse, Response};
use common::heap::Meter;
use common::{KIB, MIB};

/// The peak heap and the allocations of 200 answers in flight.
fn in_flight(answer: impl Fn() -> Response) -> (usize, usize) {
    let meter = Meter::start();
    drop((0..200).map(|_| answer()).collect::<Vec<_>>());
    (meter.peak(), meter.allocations())
}

#[test]
fn answers_hold_about_what_axums_do_and_then_allocate_nothing_for_their_bytes() {
    // The headers and the boxed body, which any response has.
    let (bare_heap, bare_allocations) = in_flight(|| "".into_response());

    for len in [20, 1000, 20_000, 50_000] {
        let value = vec!["x".repeat(7); len / 10];
        let (theirs, _) = in_flight(|| axum::Json(&value).into_response());
        let (cold, _) = in_flight(|| bpool::Json(&value).into_response());
        assert!(cold <= 2 * theirs + 256 * KIB, "{cold} against {theirs}, for {len} bytes");

        let (warm, allocations) = in_flight(|| bpool::Json(&value).into_response());
        assert!(warm < bare_heap + 200 * 64, "{warm} against {bare_heap}, for {len} bytes");
        assert!(allocations <= bare_allocations, "{allocations}, for {len} bytes");
    }

    let (long, meter) = ("x".repeat(40 * MIB), Meter::start());
    drop(bpool::Json(&long).into_response());
    assert!(meter.live() < 33 * MIB, "{} bytes are kept", meter.live());
}
