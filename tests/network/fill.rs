//! Filling a buffer up to a limit, and reading it again.

use std::io::{self, BufRead, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::panic::{self, AssertUnwindSafe};

use bpool::{Buffer, BufferPool, FillError};

use crate::common::heap::Meter;
use crate::common::{KIB, usual_pool};
use crate::pools::every_kind_of_pool;
use crate::script::{Input, Source, pattern};

type Fill = fn(&mut Buffer, &mut Source, usize) -> Result<usize, FillError>;

const BOTH_WAYS: &[Fill] = &[
    |buffer, source, limit| buffer.fill_from(source, limit),
    #[cfg(feature = "tokio")]
    |buffer, source, limit| {
        futures_util::FutureExt::now_or_never(buffer.fill_from_async(source, limit)).unwrap()
    },
];

#[test]
fn input_up_to_the_limit_fits_and_beyond_it_no_byte_is_lost() {
    let sizes = [0, 1, 2, 4 * KIB - 1, 4 * KIB, 4 * KIB + 1, 100 * KIB];
    for (fill, len) in BOTH_WAYS.iter().flat_map(|fill| sizes.map(|len| (fill, len))) {
        let input = pattern(len);
        for limit in sizes.into_iter().chain([usize::MAX - 1, usize::MAX]) {
            for pool in [BufferPool::new(1), usual_pool()] {
                let interrupted =
                    |chunk| [Input::Error(ErrorKind::Interrupted), Input::data(chunk)];
                let mut source = Source::new(input.chunks(3000).flat_map(interrupted));
                let mut buffer = pool.get();
                match fill(&mut buffer, &mut source, limit) {
                    Ok(count) => assert!(count == len && len <= limit && buffer[..] == input),
                    Err(FillError::LimitExceeded { limit: reported, .. }) => {
                        assert_eq!((reported, buffer.len()), (limit, limit + 1));
                        let mut whole = Vec::new();
                        buffer[..].chain(source).read_to_end(&mut whole).unwrap();
                        assert!(whole == input);
                    }
                    Err(error) => panic!("{error}"),
                }
            }
        }
    }
}

#[test]
fn the_limit_counts_what_the_buffer_already_holds() {
    for fill in BOTH_WAYS {
        let mut buffer = usual_pool().get();
        buffer.extend_from_slice(b"abc");
        let mut source = Source::new([Input::data("defg")]);
        for (limit, contents) in [(1, "abc"), (4, "abcde")] {
            let error = fill(&mut buffer, &mut source, limit).unwrap_err();
            assert_eq!(error.to_string(), format!("input is longer than {limit} bytes"));
            assert_eq!(io::Error::from(error).kind(), ErrorKind::InvalidData);
            assert_eq!(buffer.to_str(), Ok(contents));
        }
        assert_eq!(fill(&mut buffer, &mut source, 7).unwrap(), 2);
    }
}

#[test]
fn a_failed_read_keeps_what_came_before() {
    for (fill, capacity) in BOTH_WAYS.iter().flat_map(|fill| [(fill, KIB), (fill, 64 * KIB)]) {
        let mut buffer = usual_pool().get_with_capacity(capacity);
        let mut source = Source::new([Input::data("abc"), Input::Error(ErrorKind::TimedOut)]);
        let error = fill(&mut buffer, &mut source, usize::MAX).unwrap_err();
        assert!(matches!(error, FillError::Io(_)));
        assert_eq!(io::Error::from(error).kind(), ErrorKind::TimedOut);
        assert_eq!(buffer.to_str(), Ok("abc"));
    }
}

#[test]
fn input_that_exactly_fills_the_buffer_does_not_grow_it() {
    for fill in BOTH_WAYS {
        let mut source = Source::new([Input::data(pattern(4 * KIB))]);
        let mut buffer = BufferPool::sized(1, 4 * KIB).get();
        let meter = Meter::start();
        assert_eq!(fill(&mut buffer, &mut source, usize::MAX).unwrap(), 4 * KIB);
        assert_eq!(meter.allocations(), 0);
    }
}

#[test]
fn a_reader_that_overstates_leaves_no_padding_behind() {
    struct Boastful;

    impl Read for Boastful {
        fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
            Ok(room.len() + 1)
        }
    }

    for mut buffer in [KIB, 64 * KIB].into_iter().flat_map(dirty_buffers) {
        let fill = AssertUnwindSafe(|| buffer.fill_from(b"abc".chain(Boastful), usize::MAX));
        assert!(panic::catch_unwind(fill).is_err());
        assert!(panic::catch_unwind(AssertUnwindSafe(|| buffer.read_from(Boastful))).is_err());
        assert_eq!(buffer.to_str(), Ok("abc"));
    }
}

/// Gives `each` bytes of ones at a time, and scribbles on the last byte of its room.
struct Inspector {
    each: usize,
    left: usize,
    /// For each read, its room and how much of that was not zero.
    seen: Vec<(usize, usize)>,
}

impl Read for Inspector {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        self.seen.push((room.len(), room.iter().filter(|&&byte| byte != 0).count()));
        let count = self.each.min(self.left).min(room.len());
        *room.last_mut().unwrap() = 1;
        room[..count].fill(1);
        self.left -= count;
        Ok(count)
    }
}

/// Buffers of at least `capacity` bytes that their last users filled. One was then dropped and the
/// other frozen, since `fill_from` reads into those in different ways.
fn dirty_buffers(capacity: usize) -> [Buffer; 2] {
    [drop, |buffer: Buffer| drop(buffer.freeze())].map(|finish: fn(Buffer)| {
        let pool = BufferPool::new(1);
        let mut buffer = pool.get_with_capacity(capacity);
        buffer.resize(capacity, 0xff);
        finish(buffer);
        let buffer = pool.get_with_capacity(capacity);
        assert_eq!(pool.idle(), 0);
        buffer
    })
}

#[test]
fn reserved_room_keeps_the_limit_and_every_byte_and_allocates_nothing() {
    let input = pattern(300 * KIB);
    for (len, limit) in [(100, 256), (256, 256), (200, 199), (257, 256), (300, 300), (300, 40)] {
        let (len, limit) = (len * KIB, limit * KIB);
        for (mut buffer, was_frozen) in dirty_buffers(256 * KIB).into_iter().zip([false, true]) {
            buffer.extend_from_slice(&input[..3]);
            let (mut reader, meter) = (&input[3..len], Meter::start());
            let result = buffer.fill_from(&mut reader, limit).ok();
            assert_eq!(result, (len <= limit).then_some(len - 3));
            assert!(
                buffer[..] == input[..len.min(limit + 1)] && reader == &input[buffer.len()..len]
            );
            if buffer.len() <= 256 * KIB {
                drop(was_frozen.then(|| buffer.freeze()));
                assert_eq!(meter.allocations(), 0, "{len}, {limit}, {was_frozen}");
            }
        }
    }
}

#[test]
fn a_long_input_takes_few_reads_and_sees_no_earlier_bytes() {
    for mut buffer in dirty_buffers(900_000) {
        let mut reader = Inspector { each: usize::MAX, left: 900_000, seen: Vec::new() };
        assert_eq!(buffer.fill_from(&mut reader, usize::MAX).unwrap(), 900_000);
        let (_end, reads) = reader.seen.split_last().unwrap();
        assert!(reads.len() <= 10 && reads.iter().all(|&(_, dirty)| dirty == 0), "{reads:?}");
    }
}

#[test]
fn short_reads_do_not_zero_the_same_room_again() {
    for mut buffer in dirty_buffers(900_000) {
        let mut reader = Inspector { each: 100, left: 5000, seen: Vec::new() };
        assert_eq!(buffer.fill_from(&mut reader, usize::MAX).unwrap(), 5000);
        // Each later read still finds the scribble of the first.
        assert!(reader.seen[0].0 <= 64 * KIB && reader.seen[0].1 == 0);
        assert!(reader.seen[1..].iter().all(|&(_, dirty)| dirty > 0), "{:?}", reader.seen);
    }
}

#[test]
fn one_read_is_offered_all_the_spare_room_zeroed() {
    for mut buffer in [100, 1500, 65_536, 900_000].into_iter().flat_map(dirty_buffers) {
        buffer.extend_from_slice(b"abc");
        let spare = buffer.capacity() - 3;
        let mut reader = Inspector { each: 2, left: 9, seen: Vec::new() };
        assert_eq!(buffer.read_from(&mut reader).unwrap(), 2);
        assert_eq!((&buffer[..], reader.seen), (&b"abc\x01\x01"[..], vec![(spare, 0)]));
    }
}

#[test]
fn one_read_gives_zero_only_at_the_end_and_an_error_changes_nothing() {
    let input = pattern(20_000);
    for pool in every_kind_of_pool() {
        let mut source = Source::new([Input::data(&input), Input::Error(ErrorKind::Interrupted)]);
        let mut buffer = pool.get();
        while buffer.len() < input.len() {
            assert_ne!(buffer.read_from(&mut source).unwrap(), 0, "{pool:?}");
        }
        assert_eq!(buffer.read_from(&mut source).unwrap_err().kind(), ErrorKind::Interrupted);
        assert_eq!(buffer.read_from(&mut source).unwrap(), 0);
        assert!(buffer[..] == input, "{pool:?}");
    }
}

#[cfg(feature = "tokio")]
#[test]
fn a_cancelled_fill_loses_nothing() {
    use futures_util::FutureExt;

    let input = pattern(10 * KIB);
    let chunks = input.chunks(KIB).flat_map(|chunk| [Input::data(chunk), Input::Pending]);
    let mut source = Source::new(chunks);
    let mut buffer = usual_pool().get();
    for cancelled in 1..=10 {
        assert!(buffer.fill_from_async(&mut source, input.len()).now_or_never().is_none());
        assert!(buffer[..] == input[..cancelled * KIB]);
    }
    assert!(matches!(buffer.fill_from_async(source, input.len()).now_or_never(), Some(Ok(0))));
}

#[test]
fn a_cursor_reads_seeks_and_rewinds_and_then_returns_the_buffer() {
    let pool = usual_pool();
    let mut buffer = pool.get();
    buffer.fill_from(&b"one\ntwo\n"[..], 8).unwrap();
    let mut cursor = Cursor::new(buffer);
    for _ in 0..3 {
        let mut line = String::new();
        cursor.read_line(&mut line).unwrap();
        assert_eq!(line, "one\n");
        cursor.seek(SeekFrom::End(-3)).unwrap();
        assert_eq!(io::read_to_string(&mut cursor).unwrap(), "wo\n");
        cursor.rewind().unwrap();
    }
    drop(cursor);
    assert_eq!(pool.idle(), 1);
}
