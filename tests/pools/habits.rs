//! What a user of bytes writes first compiles, acts as on a `BytesMut`, and keeps the pooling.

use std::borrow::{Borrow, BorrowMut};
use std::cmp::Ordering;
use std::collections::{BTreeSet, HashSet};
use std::fmt::Write as _;
use std::hash::{BuildHasher, Hash, Hasher, RandomState};
use std::panic::{self, AssertUnwindSafe};
use std::{io, mem};

use bpool::{Buffer, BufferPool, Slice, SlicePool};
use bytes::{BufMut, Bytes, BytesMut};

use crate::common::heap::Meter;
use crate::common::{KIB, usual_pool};

fn buffer_of(bytes: &[u8]) -> Buffer {
    let mut buffer = usual_pool().get();
    buffer.extend_from_slice(bytes);
    buffer
}

fn slice_of(bytes: &[u8]) -> Slice {
    let mut slice = SlicePool::builder().width(16).header(2).build().unwrap().get();
    slice.truncate(bytes.len());
    slice.copy_from_slice(bytes);
    slice
}

/// What `habit` returns outlives the guard.
#[track_caller]
fn assert_pooled<R>(habit: impl Fn(&mut Buffer) -> R) {
    for pool in [BufferPool::new(8), usual_pool()] {
        let cycle = || habit(&mut pool.get());
        let cycles = || (0..100).for_each(|_| _ = cycle());
        cycles();
        assert_eq!(Meter::start().allocations_in(cycles), 0, "{pool:?}");
    }
}

macro_rules! assert_ordered {
    ($guard:expr, $make:expr) => {{
        let guard = $guard;
        for (text, order) in
            [("a", Ordering::Greater), ("ab", Ordering::Equal), ("b", Ordering::Less)]
        {
            let other = &$make(text);
            assert_eq!((guard == *other, *other == guard), (order.is_eq(), order.is_eq()));
            assert_eq!((guard < *other, *other < guard), (order.is_lt(), order.is_gt()));
        }
    }};
}

#[test]
fn guards_compare_with_bytes_and_text_on_either_side() {
    macro_rules! with_each_type {
        ($of:ident) => {
            assert_ordered!($of(b"ab"), |text: &'static str| text);
            assert_ordered!($of(b"ab"), str::as_bytes);
            assert_ordered!($of(b"ab"), String::from);
            assert_ordered!($of(b"ab"), Vec::<u8>::from);
            assert_ordered!($of(b"ab"), Bytes::from);
            assert_ordered!($of(b"ab"), BytesMut::from);
            assert_ordered!($of(b"ab"), |text: &str| buffer_of(text.as_bytes()));
            assert_ordered!($of(b"ab"), |text: &str| slice_of(text.as_bytes()));
            assert!($of(b"ab") == b"ab" && $of(b"ab") == *b"ab" && $of(b"ab") != b"abc");
            assert!(*"ab" == $of(b"ab") && b"ab"[..] == $of(b"ab") && $of(b"ab") == *"ab");
        };
    }
    with_each_type!(buffer_of);
    with_each_type!(slice_of);
}

#[test]
#[allow(clippy::mutable_key_type, reason = "only the contents are hashed")]
fn buffers_are_keys_that_a_slice_of_bytes_finds() {
    let words = || [&b"pear"[..], b"fig", b"pear"].map(buffer_of);
    let (hashed, sorted) = (HashSet::from(words()), BTreeSet::from(words()));
    assert!(hashed.len() == 2 && hashed.contains(&b"fig"[..]) && !hashed.contains(&b"fi"[..]));
    assert!(sorted.contains(&b"pear"[..]) && sorted.iter().eq(["fig", "pear"]));

    let state = RandomState::new();
    assert_eq!(state.hash_one(slice_of(b"fig")), state.hash_one(&b"fig"[..]));
}

#[test]
fn guards_iterate_by_reference() {
    assert_eq!(Vec::from_iter(&buffer_of(b"ab")), [&b'a', &b'b']);
    assert_eq!(Vec::from_iter(&slice_of(b"ab")), [&b'a', &b'b']);
}

#[test]
fn extend_takes_bytes_references_and_chunks() {
    let bytes: Vec<u8> = (0..=255).cycle().take(2 * KIB).collect();
    let chunk = Bytes::from(bytes.clone());
    assert_pooled(|buffer| {
        // With no lower bound, so that it has to grow as it goes.
        buffer.extend(bytes.iter().copied().filter(|_| true));
        buffer.extend(&bytes);
        buffer.extend([chunk.clone(), chunk.clone()]);
        assert!(buffer.len() == 8 * KIB && buffer.chunks(2 * KIB).all(|part| part == bytes));
        buffer.split().freeze()
    });
}

#[test]
fn a_length_prefix_is_patched_in_place() {
    assert_pooled(|buffer| {
        buffer.put_slice(b"....body");
        buffer[0] = b'0';
        buffer[1..3].copy_from_slice(b"00");
        BorrowMut::<[u8]>::borrow_mut(buffer)[3] = b'4';
        assert_eq!((buffer[3], &buffer[4..], &buffer[..]), (b'4', &b"body"[..], &b"0004body"[..]));
        buffer.split().freeze()
    });
}

#[test]
fn split_off_keeps_the_pooling_wherever_it_cuts() {
    for at in [0, 4, 8] {
        assert_pooled(|buffer| {
            buffer.put_slice(b"headtail");
            let tail = buffer.split_off(at);
            assert!(*buffer == b"headtail"[..at] && tail == b"headtail"[at..]);
            tail.freeze()
        });
    }
}

#[test]
fn a_part_that_was_split_off_is_not_written_over() {
    let pool = usual_pool();
    let mut buffer = pool.get();
    buffer.put_slice(b"headtail");
    let tail = buffer.split_off(4);
    buffer.put_slice(b"more");
    assert_eq!(buffer.freeze(), "headmore");
    pool.get_batch(3).collect::<Vec<_>>().iter_mut().for_each(|next| next.put_bytes(0, 8));
    assert_eq!(tail, "tail");
}

#[test]
fn endings_are_methods_and_functions() {
    assert_eq!([buffer_of(b"a").freeze(), Buffer::freeze(buffer_of(b"a"))], ["a"; 2]);
    assert_eq!([buffer_of(b"a").detach(), Buffer::detach(buffer_of(b"a"))], ["a"; 2]);
    assert_eq!([slice_of(b"a").freeze(), Slice::freeze(slice_of(b"a"))], ["a"; 2]);
    assert_eq!([&slice_of(b"a").detach()[2..], &Slice::detach(slice_of(b"a"))[2..]], [b"a"; 2]);

    let (buffers, slices) = (usual_pool(), SlicePool::builder().width(16).build().unwrap());
    buffers.get().discard();
    Buffer::discard(buffers.get());
    slices.get().discard();
    Slice::discard(slices.get());
    assert_eq!((buffers.idle(), slices.idle()), (0, 0));
}

#[test]
fn writes_of_every_short_length_arrive_whole_at_every_distance_from_the_end() {
    let text: String = ('!'..='~').collect();
    let pool = BufferPool::sized(1, 80);
    let writers: [fn(&mut Buffer, &str); 7] = [
        |buffer, text| buffer.put_slice(text.as_bytes()),
        |buffer, text| buffer.write_str(text).unwrap(),
        |buffer, text| io::Write::write_all(buffer, text.as_bytes()).unwrap(),
        |buffer, text| buffer.appender().put_slice(text.as_bytes()),
        |buffer, text| buffer.appender().put(text.as_bytes()),
        |buffer, text| {
            write!(buffer.appender(), "{}{}", &text[..text.len() / 2], &text[text.len() / 2..])
                .unwrap()
        },
        |buffer, text| _ = io::copy(&mut text.as_bytes(), &mut buffer.appender()).unwrap(),
    ];
    for (start, len) in (0..=80).flat_map(|start| (0..=70).map(move |len| (start, len))) {
        for write in writers {
            let mut buffer = pool.get();
            buffer.resize(80, b' ');
            buffer.truncate(start);
            write(&mut buffer, &text[..len]);
            assert_eq!(buffer.to_str().unwrap(), " ".repeat(start) + &text[..len]);
        }
    }
}

#[test]
fn an_appender_grows_from_the_pool() {
    let numbers: Vec<u32> = (0..1200).collect();
    let expected = serde_json::to_vec(&numbers).unwrap();
    assert_pooled(|buffer| {
        serde_json::to_writer(buffer.appender(), &numbers).unwrap();
        assert_eq!(*buffer, expected);
        buffer.split().freeze()
    });
}

#[test]
fn an_appender_that_unwinds_keeps_its_writes_and_one_that_is_forgotten_adds_nothing() {
    let mut buffer = buffer_of(b"a");
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| {
        let mut appender = buffer.appender();
        appender.put_u8(b'b');
        // SAFETY: it panics, since there is no such room.
        unsafe { appender.advance_mut(1 << 20) };
    }));
    assert!(outcome.is_err() && buffer == "ab");

    let mut appender = buffer.appender();
    appender.put_u8(b'c');
    mem::forget(appender);
    assert_eq!(buffer, "ab");
}

#[test]
fn calls_that_went_through_deref_still_compile() {
    let (mut buffer, slice, plain) = (buffer_of(b"ab"), slice_of(b"ab"), BytesMut::from("ab"));
    assert!(*buffer == plain && *buffer == "ab" && buffer[..] == *b"ab" && *slice == *b"ab");
    assert!(buffer.eq(&plain) && buffer.eq("ab") && buffer.lt(&b"b"[..]) && slice.eq(b"ab"));
    assert!(buffer.cmp(&plain).is_eq() && buffer.cmp(&buffer).is_eq() && slice.cmp(b"b").is_lt());

    let state = RandomState::new();
    let mut hashers = [state.build_hasher(), state.build_hasher()];
    buffer.hash(&mut hashers[0]);
    plain.hash(&mut hashers[1]);
    assert_eq!(hashers[0].finish(), hashers[1].finish());

    let (bytes, whole): (&[u8], &BytesMut) = (buffer.borrow(), buffer.borrow());
    assert_eq!(bytes, whole);
    let whole: &mut BytesMut = buffer.borrow_mut();
    whole.put_u8(b'c');
    assert_eq!(buffer.as_ref(), b"abc");
}

#[test]
fn a_short_write_lands_at_the_end_whatever_came_before() {
    type Change = fn(&mut Buffer);
    let changes: [(Change, &str); 8] = [
        (|_| {}, "abcd"),
        (|buffer| buffer.clear(), ""),
        (|buffer| buffer.truncate(1), "a"),
        (|buffer| bytes::Buf::advance(buffer, 1), "bcd"),
        (|buffer| buffer.reserve(1000), "abcd"),
        (|buffer| drop(buffer.split_off(2)), "ab"),
        (|buffer| buffer.appender().put_u8(b'e'), "abcde"),
        (|buffer| **buffer = BytesMut::from("other"), "other"),
    ];
    let pool = BufferPool::builder().capacity(64).build().unwrap();
    for (change, left) in changes {
        let mut buffer = pool.get();
        buffer.put_slice(b"abcd");
        change(&mut buffer);
        buffer.put_slice(b"");
        assert_eq!(buffer, left);
        buffer.put_slice(b"yz");
        buffer.put_u8(b'!');
        assert_eq!(buffer, format!("{left}yz!"));
    }
}
