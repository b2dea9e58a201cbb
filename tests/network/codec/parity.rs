//! Ours and tokio-util's follow one random script, and after every call:
//!
//! - they have given the same result, and show the same buffered bytes whenever they wait;
//! - a guard or a loan is held only if there are bytes in it, or frames that share it;
//! - no frame given earlier has changed.

use std::io::{self, ErrorKind};
use std::mem;
use std::task::Poll;

use bpool::BufferPool;
use bpool::codec::{Decoder, Encoder, Framed, FramedRead, FramedWrite};
use bytes::{Buf, BufMut, BytesMut};
use futures_util::{Sink, SinkExt, StreamExt};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use tokio_util::codec::{self as theirs, LengthDelimitedCodec, LinesCodec};

use super::{every_kind_of_pool, length_prefixed};
use crate::script::{Drain, Input, Reply, Source, context, pattern};

const SEEDS: u64 = 132;

fn for_each_seed(check: impl Fn(&mut StdRng, &BufferPool, u64)) {
    let pools = every_kind_of_pool();
    for (seed, pool) in (0..SEEDS).zip(pools.iter().cycle()) {
        check(&mut StdRng::seed_from_u64(seed), pool, seed);
        assert_eq!(buffers_out(pool), 0, "seed {seed}");
    }
}

/// Guards and loans that have not come back. A loan counts as idle, so `in_use` does not show one,
/// but `try_get` cannot take it.
fn buffers_out(pool: &BufferPool) -> usize {
    let free = Vec::from_iter(std::iter::from_fn(|| pool.try_get()));
    let stats = pool.stats();
    stats.in_use - free.len() + stats.idle
}

/// Mostly short, with some around the sizes at which buffers fill up or count as large.
fn length(random: &mut StdRng) -> usize {
    match random.random_range(0..100) {
        0 => random.random_range(60_000..140_000),
        1..10 => random.random_range(8160..8200),
        10..30 => random.random_range(0..9000),
        _ => random.random_range(0..140),
    }
}

fn script(random: &mut StdRng, encode: impl Fn(Vec<u8>) -> Vec<u8>) -> Source {
    let frames = (0..random.random_range(0..40)).map(|_| encode(pattern(length(random))));
    let mut wire = frames.collect::<Vec<_>>().concat();
    if random.random_bool(0.3) {
        wire.truncate(random.random_range(0..=wire.len()));
    }
    let mut inputs = Vec::new();
    let mut rest = &wire[..];
    while !rest.is_empty() {
        inputs.push(match random.random_range(0..40) {
            0 => Input::Error(ErrorKind::ConnectionReset),
            1 => Input::Error(ErrorKind::Interrupted),
            2 => Input::data([]),
            3..12 => Input::Pending,
            _ => Input::Data(rest.copy_to_bytes(length(random).min(rest.len()))),
        });
    }
    Source::new(inputs)
}

fn compare_reading<D>(decoder: D, encode: impl Fn(Vec<u8>) -> Vec<u8> + Copy)
where
    D: Decoder<Item: AsRef<[u8]>, Error: ToString> + Clone,
{
    for_each_seed(|random, pool, seed| {
        let source = script(random, encode);
        let mut expected = theirs::FramedRead::new(source.clone(), decoder.clone());
        let mut actual = FramedRead::new(source, decoder.clone(), pool);
        let mut held = Vec::new();
        let mut ends = 0;
        while ends < 3 {
            let outcome = |poll: &Poll<Option<Result<D::Item, D::Error>>>| match poll {
                Poll::Ready(Some(Ok(frame))) => Ok(frame.as_ref().to_vec()),
                Poll::Ready(Some(Err(error))) => Err(error.to_string()),
                Poll::Ready(None) => Err("end".into()),
                Poll::Pending => Err("pending".into()),
            };
            let wanted = outcome(&expected.poll_next_unpin(&mut context()));
            let got = actual.poll_next_unpin(&mut context());
            assert!(outcome(&got) == wanted, "seed {seed}");

            if let Poll::Ready(Some(Ok(frame))) = got {
                held.extend(random.random_bool(0.3).then_some((frame, wanted)));
                continue;
            }
            assert!(actual.read_buffer() == expected.read_buffer(), "seed {seed}");
            // Frames that are held keep their loans.
            let out = if held.is_empty() { buffers_out(pool) } else { pool.stats().in_use };
            assert!(out <= actual.read_buffer().len().min(1), "seed {seed}");
            ends += usize::from(actual.get_ref().0.is_empty());
        }
        let unchanged =
            |(frame, was): &(D::Item, Result<Vec<u8>, _>)| was.as_deref() == Ok(frame.as_ref());
        assert!(held.iter().all(unchanged), "seed {seed}");
    });
}

#[test]
fn length_delimited_frames_are_read_alike() {
    compare_reading(LengthDelimitedCodec::new(), |payload| length_prefixed(&payload));
}

#[test]
fn lines_are_read_alike() {
    compare_reading(LinesCodec::new(), |payload| {
        payload.iter().map(|byte| b'a' + byte % 26).chain([b'\n']).collect()
    });
}

/// Length-prefixed frames, taken out by every means that `BytesMut` offers. It follows some with
/// an extra frame that needs no input, and gives what is left at the end as a last one.
#[derive(Clone, Default)]
struct Unruly {
    owes_extra: bool,
}

impl Decoder for Unruly {
    type Item = BytesMut;
    type Error = io::Error;

    fn decode(&mut self, bytes: &mut BytesMut) -> io::Result<Option<BytesMut>> {
        if mem::take(&mut self.owes_extra) {
            return Ok(Some("extra".into()));
        }
        let Ok(len) = (&bytes[..]).try_get_u32().map(|len| len as usize + 4) else {
            bytes.reserve(4);
            return Ok(None);
        };
        if bytes.len() < len {
            if len % 3 == 0 {
                *bytes = bytes[..].into();
            }
            return Ok(None);
        }
        self.owes_extra = len % 7 == 0;
        if len % 5 == 0 {
            bytes.reserve(20_000);
        }
        let rest = match len % 4 {
            0 => bytes.split_off(len),
            1 => bytes[len..].into(),
            2 => {
                drop(bytes.split_off(bytes.len()));
                bytes.split_off(len)
            }
            _ => return Ok(Some(bytes.split_to(len))),
        };
        bytes.truncate(len);
        Ok(Some(mem::replace(bytes, rest)))
    }

    fn decode_eof(&mut self, bytes: &mut BytesMut) -> io::Result<Option<BytesMut>> {
        // A copy, because more input may follow and has to stay in step.
        self.owes_extra = !self.owes_extra;
        Ok(self.owes_extra.then(|| bytes[..].into()))
    }
}

#[test]
fn a_decoder_may_do_anything_to_the_buffer() {
    compare_reading(Unruly::default(), |payload| length_prefixed(&payload));
}

#[test]
fn reading_carries_on_alike_after_a_decoder_error() {
    let wire =
        [Input::data(b"ok\nmuch too long\n\xff\nfine\n"), Input::Pending, Input::data("end")];
    let codec = LinesCodec::new_with_max_length(5);
    let mut expected = theirs::Framed::new(Source::new(wire.clone()), codec.clone());
    let mut actual = Framed::new(Source::new(wire), codec, BufferPool::new(4));
    let mut seen = String::new();
    for _ in 0..12 {
        let got = format!("{:?}", actual.poll_next_unpin(&mut context()));
        assert_eq!(got, format!("{:?}", expected.poll_next_unpin(&mut context())));
        seen += &got;
    }
    assert!(["MaxLine", "InvalidData", "fine", "end"].iter().all(|part| seen.contains(part)));
}

/// Writes the payload as it is, and refuses some after writing half.
struct Fussy;

impl Encoder<&[u8]> for Fussy {
    type Error = io::Error;

    fn encode(&mut self, payload: &[u8], out: &mut BytesMut) -> io::Result<()> {
        if payload.len() % 11 == 1 {
            out.put_slice(&payload[..payload.len() / 2]);
            return Err(ErrorKind::InvalidInput.into());
        }
        out.put_slice(payload);
        Ok(())
    }
}

fn act<'a>(
    sink: &mut (impl Sink<&'a [u8], Error = io::Error> + Unpin),
    action: u32,
    payload: &'a [u8],
) -> Poll<Result<(), ErrorKind>> {
    let poll = match action {
        0 => sink.poll_close_unpin(&mut context()),
        1..4 => sink.poll_flush_unpin(&mut context()),
        _ => match sink.poll_ready_unpin(&mut context()) {
            Poll::Ready(Ok(())) => Poll::Ready(sink.start_send_unpin(payload)),
            other => other,
        },
    };
    poll.map_err(|error| error.kind())
}

#[test]
fn frames_are_written_alike() {
    let bytes = pattern(140_000);
    for_each_seed(|random, pool, seed| {
        let replies = (0..60).map(|_| match random.random_range(0..20) {
            0 => Reply::Error(ErrorKind::BrokenPipe),
            1 => Reply::Accept(0),
            2..7 => Reply::Pending,
            7..10 => Reply::Accept(usize::MAX),
            _ => Reply::Accept(length(random)),
        });
        let drain = Drain { replies: replies.collect(), calls: Vec::new() };
        let mut expected = theirs::FramedWrite::new(drain.clone(), Fussy);
        let mut actual = FramedWrite::new(drain, Fussy, pool);
        if random.random() {
            let boundary = [0, 1, 100, 100_000, usize::MAX][random.random_range(0..5)];
            expected.set_backpressure_boundary(boundary);
            actual.set_backpressure_boundary(boundary);
        }
        for _ in 0..80 {
            let (action, payload) = (random.random_range(0..16), &bytes[..length(random)]);
            let wanted = act(&mut expected, action, payload);
            assert_eq!(act(&mut actual, action, payload), wanted, "seed {seed}");
            assert!(actual.write_buffer() == expected.write_buffer(), "seed {seed}");
            assert!(buffers_out(pool) <= actual.write_buffer().len().min(1), "seed {seed}");
        }
        assert!(actual.get_ref().calls == expected.get_ref().calls, "seed {seed}");
    });
}

/// Makes a frame of whatever has been read, and takes the buffer even if that is nothing.
struct Taker(fn(&mut BytesMut) -> BytesMut);

impl Decoder for Taker {
    type Item = BytesMut;
    type Error = io::Error;

    fn decode(&mut self, bytes: &mut BytesMut) -> io::Result<Option<BytesMut>> {
        Ok(Some(self.0(bytes)).filter(|frame| !frame.is_empty()))
    }
}

#[test]
fn a_decoder_that_leaves_no_capacity_does_not_end_the_input() {
    fn frames(stream: impl futures_util::Stream<Item = io::Result<BytesMut>>) -> Vec<BytesMut> {
        futures_util::FutureExt::now_or_never(stream.map(Result::unwrap).collect()).unwrap()
    }

    let source = || Source::new(["one", "two", "three"].map(Input::data));
    let takers: [fn(&mut BytesMut) -> BytesMut; 2] = [mem::take, |bytes| bytes.split_off(0)];
    for take in takers {
        assert_eq!(frames(theirs::FramedRead::new(source(), Taker(take))), ["one", "two", "three"]);
        for pool in every_kind_of_pool() {
            let ours = frames(FramedRead::new(source(), Taker(take), &pool));
            assert_eq!(ours, ["one", "two", "three"], "{pool:?}");
            drop(ours);
            assert_eq!(buffers_out(&pool), 0);
        }
    }
}
