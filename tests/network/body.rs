//! Collecting HTTP bodies.

use std::collections::VecDeque;
use std::error::Error;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};
use std::{fmt, io};

use bpool::{Buffer, BufferPool, FillError};
use bytes::{Buf, Bytes};
use http::HeaderMap;
use http_body::{Body, Frame, SizeHint};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::common::heap::Meter;
use crate::common::{KIB, MIB};

type BoxError = Box<dyn Error + Send + Sync>;
type Outcome = Poll<Result<(Bytes, Option<HeaderMap>), FillError>>;

enum Step<D> {
    Data(D),
    Trailers(HeaderMap),
    Wait,
    Fail(BoxError),
}

struct Scripted<D = Bytes> {
    steps: VecDeque<Step<D>>,
    declared: Option<u64>,
    /// Says that it has ended when no frame is left, as hyper may though it has yet to wait or fail.
    knows_its_end: bool,
}

fn body<D>(steps: impl IntoIterator<Item = Step<D>>) -> Scripted<D> {
    Scripted { steps: steps.into_iter().collect(), declared: None, knows_its_end: false }
}

fn data(text: &'static str) -> Step<Bytes> {
    Step::Data(text.into())
}

impl<D: Buf + Unpin> Body for Scripted<D> {
    type Data = D;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<D>, BoxError>>> {
        Poll::Ready(match self.steps.pop_front() {
            Some(Step::Data(chunk)) => Some(Ok(Frame::data(chunk))),
            Some(Step::Trailers(trailers)) => Some(Ok(Frame::trailers(trailers))),
            Some(Step::Fail(error)) => Some(Err(error)),
            Some(Step::Wait) => return Poll::Pending,
            None => None,
        })
    }

    fn is_end_stream(&self) -> bool {
        self.knows_its_end
            && self.steps.iter().all(|step| matches!(step, Step::Wait | Step::Fail(_)))
    }

    fn size_hint(&self) -> SizeHint {
        self.declared.map(SizeHint::with_exact).unwrap_or_default()
    }
}

/// Polls a new future once and drops it, so every wait is also a cancellation.
fn poll_once(buffer: &mut Buffer, body: impl Body<Error = BoxError>, limit: usize) -> Outcome {
    pin!(buffer.collect_body(body, limit)).poll(&mut Context::from_waker(Waker::noop()))
}

/// Polls one future until it ends.
fn finish(buffer: &mut Buffer, body: impl Body<Error = BoxError>, limit: usize) -> Outcome {
    let mut future = pin!(buffer.collect_body(body, limit));
    loop {
        let outcome = future.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        if outcome.is_ready() {
            return outcome;
        }
    }
}

fn trailers(pairs: &[(&'static str, &'static str)]) -> HeaderMap {
    pairs.iter().map(|&(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect()
}

fn collected(outcome: Outcome) -> Bytes {
    match outcome {
        Poll::Ready(Ok((bytes, None))) => bytes,
        other => panic!("{other:?}"),
    }
}

#[test]
fn no_byte_is_lost_to_a_limit_or_a_cancellation() {
    let pool = BufferPool::new(4);
    let mut rng = StdRng::seed_from_u64(1);
    for _ in 0..2000 {
        let mut whole = Vec::new();
        let mut script = body([]);
        for _ in 0..rng.random_range(0..6) {
            let len = [0, 1, 7, 300][rng.random_range(0..4)];
            let chunk: Bytes = (0..len).map(|_| rng.random()).collect();
            whole.extend_from_slice(&chunk);
            script.steps.push_back(Step::Data(chunk));
            script.steps.extend(rng.random_bool(0.3).then_some(Step::Wait));
        }
        script.knows_its_end = rng.random();
        let len = whole.len();
        let limit = [0, len / 2, len.saturating_sub(1), len, usize::MAX][rng.random_range(0..5)];

        let mut buffer = pool.get();
        let mut outcome = Poll::Pending;
        while outcome.is_pending() {
            outcome = poll_once(&mut buffer, &mut script, limit);
        }
        if len > limit {
            let Poll::Ready(Err(FillError::LimitExceeded { limit: named, .. })) = outcome else {
                panic!("{len} bytes under a limit of {limit}: {outcome:?}");
            };
            assert_eq!(named, limit);
            assert!((limit + 1..=limit + 300).contains(&buffer.len()));
            outcome = Poll::Pending;
            while outcome.is_pending() {
                outcome = poll_once(&mut buffer, &mut script, len);
            }
        }
        assert_eq!(collected(outcome), whole);
        assert!(buffer.is_empty());
    }
}

#[test]
fn a_failure_keeps_its_cause_and_all_that_came_before() {
    let pool = BufferPool::new(4);
    let fail_with = |cause: BoxError| {
        let mut buffer = pool.get();
        let outcome = poll_once(&mut buffer, body([data("half"), Step::Fail(cause)]), KIB);
        assert_eq!(&buffer[..], b"half");
        let Poll::Ready(Err(FillError::Io(error))) = outcome else { panic!("{outcome:?}") };
        error
    };
    let timed_out = io::ErrorKind::TimedOut;
    assert_eq!(fail_with(io::Error::from(timed_out).into()).kind(), timed_out);
    assert!(fail_with(fmt::Error.into()).downcast::<fmt::Error>().is_ok());
}

#[test]
fn trailers_come_with_the_body_and_do_not_count_against_the_limit() {
    let sent = trailers(&[("grpc-status", "0")]);
    for chunks in [&[][..], &["one"], &["one", "two"]] {
        let steps = chunks.iter().map(|text| data(text)).chain([Step::Trailers(sent.clone())]);
        let outcome = poll_once(&mut BufferPool::new(1).get(), body(steps), 3 * chunks.len());
        let Poll::Ready(Ok((bytes, trailers))) = outcome else { panic!("{outcome:?}") };
        assert_eq!((bytes, trailers), (chunks.concat().into(), Some(sent.clone())));
    }
}

#[test]
fn neither_a_hint_nor_trailers_hide_an_error() {
    for case in 0..16 {
        let [has_data, has_trailers, waits, knows_its_end] = [1, 2, 4, 8].map(|bit| case & bit > 0);
        let steps = [
            has_data.then(|| data("hello")),
            has_trailers.then(|| Step::Trailers(trailers(&[("sum", "1")]))),
            waits.then_some(Step::Wait),
            Some(Step::Fail("reset".into())),
        ];
        let script = Scripted { knows_its_end, ..body(steps.into_iter().flatten()) };
        let mut buffer = BufferPool::new(1).get();
        let outcome = finish(&mut buffer, script, KIB);
        assert!(matches!(outcome, Poll::Ready(Err(FillError::Io(_)))), "{case}: {outcome:?}");
        assert_eq!(buffer.to_str(), Ok(if has_data { "hello" } else { "" }));
    }
}

#[test]
fn frames_of_trailers_are_merged_and_end_nothing() {
    let script = body([
        data("one"),
        Step::Trailers(trailers(&[("a", "1"), ("both", "2")])),
        Step::Wait,
        data("two"),
        Step::Trailers(trailers(&[("both", "3"), ("both", "4"), ("b", "5")])),
    ]);
    let outcome = finish(&mut BufferPool::new(1).get(), script, 6);
    let Poll::Ready(Ok((bytes, Some(merged)))) = outcome else { panic!("{outcome:?}") };
    assert_eq!(bytes, "onetwo");
    assert_eq!(
        merged,
        trailers(&[("a", "1"), ("both", "2"), ("both", "3"), ("both", "4"), ("b", "5")])
    );
}

#[test]
fn the_source_of_a_failure_is_the_error_that_the_body_gave() {
    let fail_with = |cause: BoxError| match finish(
        &mut BufferPool::new(1).get(),
        body::<Bytes>([Step::Fail(cause)]),
        KIB,
    ) {
        Poll::Ready(Err(error)) => error,
        other => panic!("{other:?}"),
    };
    assert!(fail_with(fmt::Error.into()).source().is_some_and(|cause| cause.is::<fmt::Error>()));
    let reset = io::ErrorKind::ConnectionReset;
    for cause in [reset.into(), io::Error::new(reset, "by the peer")] {
        let error = fail_with(cause.into());
        let source = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
        assert_eq!(source.map(io::Error::kind), Some(reset));
    }
}

/// Generic callers rely on this, so no chunk may be held across a wait.
fn _is_send_whatever_the_chunks_are<B>(buffer: &mut Buffer, body: B) -> impl Send
where
    B: Body<Error = BoxError> + Send,
{
    buffer.collect_body(body, KIB)
}

#[test]
fn a_sole_chunk_is_not_copied() {
    let pool = BufferPool::new(4);
    let chunk = Bytes::from(vec![7; 64 * KIB]);
    let sole = || Step::Data(chunk.clone());
    for script in [
        body([sole()]),
        body([data(""), sole(), data("")]),
        Scripted { knows_its_end: true, ..body([sole(), Step::Wait]) },
    ] {
        let mut buffer = pool.get();
        let meter = Meter::start();
        let bytes = collected(finish(&mut buffer, script, MIB));
        assert_eq!((bytes.as_ptr(), bytes.len()), (chunk.as_ptr(), chunk.len()));
        assert_eq!(meter.allocations(), 0);
    }
}

#[test]
fn a_chunk_may_be_in_several_pieces() {
    let chunk = || Step::Data(Buf::chain(&b"ab"[..], &b"cd"[..]));
    let mut buffer = BufferPool::new(1).get();
    assert_eq!(collected(poll_once(&mut buffer, body([chunk()]), 4)), "abcd");
    assert_eq!(collected(poll_once(&mut buffer, body([chunk(), chunk()]), 8)), "abcdabcd");
}

#[test]
fn a_declared_length_reserves_nothing_and_decides_nothing() {
    let pool = BufferPool::new(4);
    for declared in [0, 3, MIB as u64, u64::MAX].map(Some) {
        let mut script =
            Scripted { declared, ..body([data("ab"), data("c"), Step::Wait, data("d")]) };
        let mut buffer = pool.get();
        let meter = Meter::start();
        assert!(poll_once(&mut buffer, &mut script, 2 * MIB).is_pending());
        assert_eq!(collected(poll_once(&mut buffer, &mut script, 4)), "abcd");
        assert!(meter.peak() < 16 * KIB, "{} bytes for {declared:?}", meter.peak());

        let script = Scripted { declared, ..body([data("ab"), data("cde")]) };
        let outcome = poll_once(&mut buffer, script, 4);
        assert!(matches!(outcome, Poll::Ready(Err(FillError::LimitExceeded { .. }))));
    }
}

#[test]
fn a_warm_pool_collects_without_allocating() {
    static CHUNK: [u8; 5000] = [1; 5000];
    let pool = BufferPool::new(16);
    let meter = Meter::start();
    let collect_many = || {
        for _ in 0..200 {
            let chunks = (0..8).map(|_| Step::Data(Bytes::from_static(&CHUNK)));
            let script = Meter::ignoring(|| body(chunks));
            // The bytes outlive the guard.
            let bytes = collected(poll_once(&mut pool.get(), script, MIB));
            assert_eq!(bytes.len(), 8 * CHUNK.len());
        }
    };
    collect_many();
    assert_eq!(meter.allocations_in(collect_many), 0);
}

#[test]
fn a_small_body_that_is_kept_does_not_hold_a_large_buffer() {
    let pool = BufferPool::new(256);
    let large = Bytes::from(vec![7; 300 * KIB]);
    let meter = Meter::start();
    let collect = |chunk: &Bytes| {
        let chunks = body([Step::Data(chunk.clone()), Step::Data(chunk.clone())]);
        let mut buffer = pool.get();
        buffer.reserve(600 * KIB);
        collected(poll_once(&mut buffer, chunks, MIB))
    };
    let kept = (0..200).map(|_| {
        assert_eq!(collect(&large).len(), 600 * KIB);
        collect(&Bytes::from("12345678"))
    });
    let kept: Vec<_> = kept.collect();
    assert!(kept.iter().all(|body| body == "1234567812345678"));
    assert!(meter.peak() < 4 * MIB, "{}", meter.peak());
}
