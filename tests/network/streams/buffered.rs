//! `BufReader` and `BufWriter` against tokio's, and `AsyncWriter`.

use std::io::{self, Cursor, IoSlice, SeekFrom};
use std::pin::Pin;
use std::task::{Context, Poll};

use bpool::BufferPool;
use bpool::io::{AsyncWriter, BufReader, BufWriter};
use futures_util::FutureExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use tokio::io::{
    AsyncBufRead, AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncSeek, AsyncSeekExt, AsyncWrite,
    AsyncWriteExt, ReadBuf,
};

use super::{length, random_drain, random_source, suit_tokio};
use crate::common::heap::Meter;
use crate::common::{KIB, MIB};
use crate::pools::every_kind_of_pool;
use crate::script::{Drain, Source, pattern};
use crate::wire::Wire;

const CAPACITIES: [usize; 5] = [1, 100, 8 * KIB, 8 * KIB, 20_000];

/// Polls once and then cancels. `None` if the call was not ready.
fn once<T>(call: impl Future<Output = io::Result<T>>) -> Option<Result<T, io::ErrorKind>> {
    call.now_or_never().map(|result| result.map_err(|error| error.kind()))
}

async fn read(from: &mut (impl AsyncBufRead + Unpin), how: u8, len: usize) -> io::Result<Vec<u8>> {
    if how == 0 {
        let seen = from.fill_buf().await?.to_vec();
        from.consume(len);
        return Ok(seen);
    }
    let mut room = vec![0; len];
    let count = from.read(&mut room).await?;
    Ok(room[..count].into())
}

#[test]
fn a_reader_gives_what_tokios_does() {
    for (seed, pool) in (0..200).zip(every_kind_of_pool().iter().cycle()) {
        let random = &mut StdRng::seed_from_u64(seed);
        let (source, &capacity) =
            (random_source(random, 100_000), CAPACITIES.choose(random).unwrap());
        let mut theirs = tokio::io::BufReader::with_capacity(capacity, source.clone());
        let mut ours = BufReader::with_capacity(capacity, source, pool);
        for _ in 0..100 {
            let (how, len) = (random.random_range(0..3), length(random, 30_000));
            let expected = once(read(&mut theirs, how, len));
            assert!(once(read(&mut ours, how, len)) == expected, "seed {seed}");
            assert!(ours.buffer() == theirs.buffer(), "seed {seed}");
            assert!(pool.stats().in_use <= ours.buffer().len().min(1), "seed {seed}");
        }
    }
}

/// A drain that can take several slices in one call, if it is told to say so.
#[derive(Clone)]
struct Gathering(Drain, bool);

impl AsyncWrite for Gathering {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        assert!(self.1);
        self.poll_write(cx, &slices.iter().map(|slice| &**slice).collect::<Vec<_>>().concat())
    }

    fn is_write_vectored(&self) -> bool {
        self.1
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(cx)
    }
}

async fn write(
    to: &mut (impl AsyncWrite + Unpin),
    how: u8,
    slices: &[IoSlice<'_>],
) -> io::Result<usize> {
    match how {
        0 => to.shutdown().await.map(|()| 0),
        1..3 => to.flush().await.map(|()| 0),
        3..8 => to.write_vectored(slices).await,
        _ => to.write(slices.first().map_or(&[], |slice| slice)).await,
    }
}

#[test]
fn a_writer_makes_the_calls_that_tokios_does() {
    let bytes = pattern(31_000);
    for (seed, pool) in (0..200).zip(every_kind_of_pool().iter().cycle()) {
        let random = &mut StdRng::seed_from_u64(seed);
        let mut drain = Gathering(random_drain(random), random.random());
        suit_tokio(&mut Source::default(), &mut drain.0);
        let capacity = if seed % 20 == 0 { 0 } else { *CAPACITIES.choose(random).unwrap() };
        let mut theirs = tokio::io::BufWriter::with_capacity(capacity, drain.clone());
        let mut ours = BufWriter::with_capacity(capacity, drain, pool);
        for step in 0..100 {
            let how = random.random_range(0..16);
            let slices: Vec<_> = (0..random.random_range(0..4))
                .map(|_| IoSlice::new(&bytes[step..][..length(random, 30_000)]))
                .collect();
            let expected = once(write(&mut theirs, how, &slices));
            assert_eq!(once(write(&mut ours, how, &slices)), expected, "seed {seed}");
            // During a flush, tokio's also shows what has been written.
            assert!(theirs.buffer().ends_with(ours.buffer()), "seed {seed}");
            assert!(pool.stats().in_use <= theirs.buffer().len().min(1), "seed {seed}");
        }
        assert!(ours.get_ref().0.calls == theirs.get_ref().0.calls, "seed {seed}");
    }
}

/// An endless file whose bytes tell their position, and whose seeks each take two polls.
#[derive(Default)]
struct SlowSeeker {
    position: u64,
    is_seeking: bool,
}

impl AsyncRead for SlowSeeker {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        room: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        while room.remaining() > 0 {
            room.put_slice(&[self.position as u8]);
            self.position = self.position.wrapping_add(1);
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncSeek for SlowSeeker {
    fn start_seek(mut self: Pin<&mut Self>, target: SeekFrom) -> io::Result<()> {
        self.is_seeking = true;
        self.position = match target {
            SeekFrom::Start(position) => position,
            SeekFrom::Current(by) => self.position.wrapping_add_signed(by),
            SeekFrom::End(_) => return Err(io::ErrorKind::Unsupported.into()),
        };
        Ok(())
    }

    fn poll_complete(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<u64>> {
        if std::mem::take(&mut self.is_seeking) {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        Poll::Ready(Ok(self.position))
    }
}

#[tokio::test]
async fn a_reader_seeks_from_its_first_unread_byte() {
    let mut reader = BufReader::with_capacity(16, SlowSeeker::default(), BufferPool::new(1));
    assert_eq!(reader.read_u8().await.unwrap(), 0);
    for (target, position) in [
        (SeekFrom::Current(0), 1),
        (SeekFrom::Current(40), 42),
        (SeekFrom::Start(7), 7),
        (SeekFrom::Current(i64::MIN), (1 << 63) + 8),
    ] {
        assert_eq!(reader.seek(target).await.unwrap(), position);
        assert_eq!(reader.pool().stats().in_use, 0);
        assert_eq!(reader.read_u8().await.unwrap(), position as u8);
    }
    assert!(reader.seek(SeekFrom::End(0)).await.is_err());
    assert_eq!(reader.read_u8().await.unwrap(), 9, "a failed seek loses nothing");
}

#[tokio::test]
async fn a_writer_empties_its_buffer_before_it_seeks() {
    let mut writer = BufWriter::new(Cursor::new(Vec::new()), BufferPool::new(1));
    writer.write_all(b"abcdef").await.unwrap();
    assert_eq!(writer.seek(SeekFrom::Current(-4)).await.unwrap(), 2);
    writer.write_all(b"XY").await.unwrap();
    writer.flush().await.unwrap();
    assert_eq!(writer.into_inner().into_inner(), b"abXYef");
}

#[test]
fn stacked_streams_hold_nothing_while_idle_and_allocate_nothing_once_warm() {
    let pool = BufferPool::new(4);
    let open = |_| BufWriter::new(BufReader::new(Wire::new("hello\n"), &pool), &pool);
    let mut streams: Vec<_> = (0..500).map(open).collect();
    let mut line = Vec::with_capacity(16);
    let meter = Meter::start();
    for stream in &mut streams {
        stream.get_mut().get_mut().deliver(6);
        line.clear();
        assert_eq!(once(stream.read_until(b'\n', &mut line)), Some(Ok(6)));
        once(stream.write_all(&line)).and(once(stream.flush())).unwrap().unwrap();
        assert_eq!(once(stream.read_u8()), None);
        assert_eq!(stream.get_ref().get_ref().written, 6);
    }
    assert!(meter.live() < 16 * KIB && meter.allocations() < 10, "{}", meter.live());
}

#[test]
fn a_capacity_that_the_pool_does_not_have_is_allocated_once() {
    let pool = BufferPool::new(64);
    let mut writer = BufWriter::with_capacity(5 * MIB, Wire::new(""), &pool);
    let mut reader = BufReader::with_capacity(5 * MIB, Wire::new(vec![7; 400]), &pool);
    let mut echo = || {
        for _ in 0..100 {
            reader.get_mut().deliver(2);
            let word = once(reader.read_u16()).unwrap().unwrap();
            once(writer.write_u16(word)).and(once(writer.flush())).unwrap().unwrap();
        }
    };
    echo();
    assert_eq!(Meter::start().allocations_in(echo), 0);
    assert_eq!(writer.get_ref().written, 400);
}

#[test]
fn a_writer_retries_from_where_it_was_even_if_bytes_are_added() {
    for pool in every_kind_of_pool() {
        let mut writer = BufWriter::new(Wire { window: 4000, ..Wire::default() }, &pool);
        for len in [5000, 100, 3000] {
            once(writer.write_all(&pattern(len))).unwrap().unwrap();
            assert_eq!(once(writer.flush()), None);
        }
        writer.get_mut().window = usize::MAX;
        once(writer.flush()).unwrap().unwrap();
        assert_eq!((writer.get_ref().written, writer.get_ref().bad_retries), (8100, 0), "{pool:?}");
    }
}

#[test]
fn a_reader_that_counts_on_zeroed_room_ends_the_input() {
    struct Careless;

    impl AsyncRead for Careless {
        fn poll_read(
            self: Pin<&mut Self>,
            _: &mut Context<'_>,
            room: &mut ReadBuf<'_>,
        ) -> Poll<io::Result<()>> {
            let count = io::Read::read(&mut &b"x"[..], room.initialized_mut())?;
            room.advance(count);
            Poll::Ready(Ok(()))
        }
    }

    assert_eq!(once(tokio::io::BufReader::new(Careless).fill_buf()), Some(Ok(&b"x"[..])));
    assert_eq!(once(BufReader::new(Careless, BufferPool::new(1)).fill_buf()), Some(Ok(&b""[..])));
}

#[test]
#[should_panic(expected = "capacity must not be zero")]
fn a_reader_with_no_room_is_refused() {
    drop(BufReader::with_capacity(0, tokio::io::empty(), BufferPool::new(1)));
}

#[test]
fn debug_shows_no_contents() {
    let pool = BufferPool::new(1);
    let mut reader = BufReader::new(tokio::io::repeat(b's'), &pool);
    let mut writer = BufWriter::new(tokio::io::sink(), &pool);
    once(reader.read_u8()).and(once(writer.write_u8(b's'))).unwrap().unwrap();
    assert!(format!("{reader:?}").ends_with("unread: 8191, .. }"));
    assert!(format!("{writer:?}").ends_with("unwritten: 1, .. }"));
}

#[test]
fn a_buffer_takes_asynchronous_writes_and_stays_pooled() {
    let (pool, long) = (BufferPool::new(8), pattern(20_000));
    let render = || {
        let mut writer = AsyncWriter::new(pool.get());
        once(writer.write_all(b"a")).unwrap().unwrap();
        let slices = [IoSlice::new(b"b"), IoSlice::new(&[]), IoSlice::new(&long)];
        assert_eq!(once(writer.write_vectored(&slices)), Some(Ok(20_001)));
        once(writer.shutdown()).unwrap().unwrap();
        let body = bpool::Buffer::freeze(writer.into_inner());
        assert!(body[..2] == *b"ab" && body[2..] == long);
    };
    (0..10).for_each(|_| render());
    assert_eq!(Meter::start().allocations_in(render), 0);
}
