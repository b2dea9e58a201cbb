//! Relays and buffered streams.

mod buffered;
mod relays;

use std::io::ErrorKind;

use bytes::Buf;
use rand::Rng;
use rand::rngs::StdRng;

use crate::script::{Drain, Input, Reply, Source, pattern};

/// Mostly short, with some around the size of a buffer, and none above `most`.
fn length(random: &mut StdRng, most: usize) -> usize {
    most.min(match random.random_range(0..20) {
        0 => 0,
        1 => random.random_range(0..400_000),
        2..5 => random.random_range(8190..8195),
        5..10 => random.random_range(0..9000),
        _ => random.random_range(0..100),
    })
}

/// About `total` bytes, with pauses and interruptions. It ends in an error one time in four.
fn random_source(random: &mut StdRng, total: usize) -> Source {
    let bytes = pattern(total);
    let mut rest = &bytes[..];
    let mut inputs = Vec::new();
    while !rest.is_empty() && inputs.len() < 60 {
        inputs.push(match random.random_range(0..12) {
            0 => Input::Error(ErrorKind::Interrupted),
            1..5 => Input::Pending,
            _ => Input::Data(rest.copy_to_bytes(length(random, rest.len()).max(1))),
        });
    }
    inputs.extend(random.random_ratio(1, 4).then_some(Input::Error(ErrorKind::ConnectionReset)));
    Source::new(inputs)
}

/// Takes bytes in fits and starts. One in three fails, or takes nothing, at some point.
fn random_drain(random: &mut StdRng) -> Drain {
    let faulty = random.random_ratio(1, 3);
    let replies = (0..60).map(|_| match random.random_range(0..40) {
        0 if faulty => Reply::Error(ErrorKind::BrokenPipe),
        1 if faulty => Reply::Accept(0),
        2 if faulty => Reply::Error(ErrorKind::Interrupted),
        3..14 => Reply::Pending,
        14..24 => Reply::Accept(usize::MAX),
        _ => Reply::Accept(length(random, usize::MAX).max(1)),
    });
    Drain { replies: replies.collect(), calls: Vec::new() }
}

/// Whether tokio tries an interrupted write again, as ours does. Older versions give up.
fn tokio_retries() -> bool {
    use futures_util::FutureExt;

    let mut source = Source::new([Input::Error(ErrorKind::Interrupted)]);
    tokio::io::copy(&mut source, &mut Vec::new()).now_or_never().unwrap().is_ok()
}

/// Leaves out the interruptions that the tokio in use would not get past.
fn suit_tokio(source: &mut Source, drain: &mut Drain) {
    if !tokio_retries() {
        source.0.retain(|input| !matches!(input, Input::Error(ErrorKind::Interrupted)));
        drain.replies.retain(|reply| !matches!(reply, Reply::Error(ErrorKind::Interrupted)));
    }
}
