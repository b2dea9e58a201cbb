//! Filling a buffer up to a limit, and reading it again.

use std::io::{self, BufRead, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::panic::{self, AssertUnwindSafe};

use bpool::{Buffer, BufferPool, FillError};

use crate::common::heap::Meter;
use crate::common::{KIB, usual_pool};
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
    for fill in BOTH_WAYS {
        let mut buffer = usual_pool().get();
        let mut source = Source::new([Input::data("abc"), Input::Error(ErrorKind::TimedOut)]);
        let error = fill(&mut buffer, &mut source, 100).unwrap_err();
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

    let mut buffer = usual_pool().get();
    let fill = AssertUnwindSafe(|| buffer.fill_from(b"abc".chain(Boastful), 100));
    assert!(panic::catch_unwind(fill).is_err());
    assert_eq!(buffer.to_str(), Ok("abc"));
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
