//! Looking into a transport, changing it, and taking it apart.

use std::pin::{Pin, pin};

use bpool::BufferPool;
use bpool::codec::{Framed, FramedParts, FramedRead, FramedWrite};
use bytes::{BufMut, Bytes};
use futures_util::{FutureExt, SinkExt, StreamExt};
use tokio_util::codec::{BytesCodec, LengthDelimitedCodec, LinesCodec};

use super::{every_kind_of_pool, next_frame};
use crate::common::KIB;
use crate::script::{Input, Source, pattern};

#[test]
fn buffered_bytes_survive_a_change_of_protocol() {
    for pool in every_kind_of_pool() {
        let io = tokio::io::join(&b"upgrade\n\0\0\0\x02hi"[..], Vec::new());
        let mut lines = Framed::new(io, LinesCodec::new(), &pool);
        assert_eq!(next_frame(&mut lines), "upgrade");
        lines.feed("ok").now_or_never().unwrap().unwrap();

        let parts = lines.into_parts();
        assert_eq!(parts.read_buf, "\0\0\0\x02hi");
        assert_eq!(parts.write_buf, "ok\n");
        assert_eq!(pool.stats().in_use, 0);

        let mut frames = Framed::from_parts(parts).map_codec(|_| LengthDelimitedCodec::new());
        assert_eq!(next_frame(&mut frames), "hi");
        frames.send(Bytes::from("yo")).now_or_never().unwrap().unwrap();
        assert_eq!(frames.into_inner().writer(), b"ok\n\0\0\0\x02yo");
    }
}

/// tokio-util's tests `external_buf_grows_to_init` and `external_buf_does_not_shrink`.
#[test]
fn a_read_buffer_that_was_passed_in_comes_out_with_tokio_utils_capacity() {
    for (len, capacity) in [(4, 8 * KIB), (16 * KIB, 16 * KIB)] {
        let mut parts = FramedParts::new((), (), BufferPool::new(4));
        parts.read_buf = pattern(len)[..].into();
        let read_buf = Framed::from_parts(parts).into_parts().read_buf;
        assert!(read_buf == pattern(len));
        assert_eq!(read_buf.capacity(), capacity);
    }
}

#[test]
fn a_new_codec_sees_what_the_old_one_left_without_a_read() {
    let source = Source::new([Input::data("partial"), Input::Pending, Input::Pending]);
    let mut lines = Framed::new(source, LinesCodec::new(), BufferPool::new(4));
    assert!(lines.next().now_or_never().is_none());
    let mut raw = lines.map_codec(|_| BytesCodec::new());
    assert_eq!(raw.next().now_or_never().unwrap().unwrap().unwrap(), "partial");
}

#[test]
fn one_way_transports_keep_their_bytes_and_settings() {
    let pool = BufferPool::new(4);
    let mut reader = FramedRead::new(&b"a\nbc"[..], LinesCodec::new(), &pool);
    assert_eq!(next_frame(&mut reader), "a");
    let reader = reader.map_decoder(|_| LinesCodec::new_with_max_length(7));
    assert_eq!(reader.decoder().max_length(), 7);
    assert_eq!(reader.into_parts().read_buf, "bc");

    let mut writer = FramedWrite::with_capacity(Vec::new(), LinesCodec::new(), &pool, 99);
    writer.feed("a").now_or_never().unwrap().unwrap();
    let writer = writer.map_encoder(|_| BytesCodec::new());
    assert_eq!(writer.backpressure_boundary(), 99);
    assert_eq!(writer.into_parts().write_buf, "a\n");
}

#[test]
fn the_buffers_can_be_edited() {
    for pool in every_kind_of_pool() {
        for len in [0, 3, 8 * KIB, 100 * KIB] {
            let io = tokio::io::join(&b"end\n"[..], Vec::new());
            let mut lines = Framed::new(io, LinesCodec::new(), &pool);
            lines.read_buffer_mut().put_bytes(b'r', len);
            lines.write_buffer_mut().put_bytes(b'w', len);
            assert!(next_frame(&mut lines) == "r".repeat(len) + "end");
            lines.send("end").now_or_never().unwrap().unwrap();
            assert!(lines.get_ref().writer() == ("w".repeat(len) + "end\n").as_bytes());
        }
    }
}

#[test]
fn the_first_read_has_the_chosen_capacity_or_else_tokio_utils() {
    let bytes = pattern(256 * KIB);
    for pool in every_kind_of_pool() {
        for chosen in [None, Some(0), Some(1500), Some(200_000)] {
            let mut reader = match chosen {
                Some(size) => Framed::with_capacity(&bytes[..], BytesCodec::new(), &pool, size),
                None => Framed::new(&bytes[..], BytesCodec::new(), &pool),
            };
            assert!(next_frame(&mut reader).len() >= chosen.unwrap_or(8 * KIB).max(1), "{pool:?}");
        }
    }
}

#[test]
fn one_way_transports_stack() {
    let pool = BufferPool::new(4);
    let io = || tokio::io::join(&b"in\n"[..], Vec::new());
    let inner = || Framed::new(io(), LinesCodec::new(), &pool);

    let mut sink = FramedRead::new(inner(), (), &pool);
    sink.send("out").now_or_never().unwrap().unwrap();
    assert_eq!(sink.get_ref().get_ref().writer(), b"out\n");
    assert_eq!(next_frame(&mut FramedWrite::new(inner(), (), &pool)), "in");
}

#[test]
fn the_io_object_need_not_be_unpin() {
    let chunks = futures_util::stream::once(async { std::io::Result::Ok(&b"line\n"[..]) });
    let io = tokio_util::io::StreamReader::new(chunks);
    let mut lines: Pin<&mut _> = pin!(FramedRead::new(io, LinesCodec::new(), BufferPool::new(1)));
    *lines.as_mut().decoder_pin_mut() = LinesCodec::new_with_max_length(4);
    assert_eq!(next_frame(&mut lines), "line");
}

#[test]
fn debug_shows_no_contents() {
    fn shown(value: &(impl std::fmt::Debug + Send + Sync + Unpin)) -> String {
        format!("{value:?}")
    }

    let mut framed = Framed::new((), (), BufferPool::new(4));
    framed.read_buffer_mut().put_slice(b"secret");
    framed.write_buffer_mut().put_slice(b"key");
    let fields = "{ io: (), codec: (), unread: 6, unwritten: 3, .. }";
    assert_eq!(shown(&framed), format!("Framed {fields}"));
    assert_eq!(shown(&framed.into_parts()), format!("FramedParts {fields}"));
}
