//! `Pooled` and `Acquired` read and write as what they hold does.

use std::{fmt, io};

use bpool::limit::Acquired;
use bpool::{Buffer, BufferPool, Limited, Pool, Pooled};
use bytes::{Buf, BufMut, BytesMut};

fn pooled<T: Default + 'static>() -> Pooled<T> {
    Pool::new(1, T::default).get()
}

fn acquired<T: Default + 'static>() -> Acquired<Pooled<T>> {
    Limited::new(Pool::new(1, T::default), 1).try_acquire().unwrap()
}

fn acquired_buffer() -> Acquired<Buffer> {
    Limited::new(BufferPool::new(1), 1).try_acquire().unwrap()
}

#[test]
fn guards_go_where_a_writer_is_wanted() {
    fn json(mut out: impl io::Write + AsRef<[u8]>) {
        io::copy(&mut &b"[1,2]"[..], &mut out).unwrap();
        assert_eq!(out.as_ref(), b"[1,2]");
    }
    fn text(mut out: impl fmt::Write + AsRef<[u8]>) {
        write!(out, "{}{}", 1, char::from(b'!')).unwrap();
        assert_eq!(out.as_ref(), b"1!");
    }
    json(pooled::<Vec<u8>>());
    json(acquired::<Vec<u8>>());
    json(acquired_buffer());
    text(pooled::<String>());
    text(acquired::<String>());
    text(acquired_buffer());
}

#[test]
fn guards_go_where_a_buf_or_buf_mut_is_wanted() {
    fn round_trip(mut buffer: impl Buf + BufMut) {
        buffer.put_u16_le(0x0102);
        buffer.put_int(-2, 3);
        buffer.put(&b"ab"[..]);
        buffer.chunk_mut().write_byte(0, b'c');
        // SAFETY: that byte has just been written.
        unsafe { buffer.advance_mut(1) };
        assert_eq!(buffer.chunk(), b"\x02\x01\xff\xff\xfeabc");
        assert_eq!((buffer.get_u16_le(), buffer.try_get_int(3)), (0x0102, Ok(-2)));
        assert_eq!(buffer.copy_to_bytes(3), "abc");
        assert!(buffer.try_get_u8().is_err());
    }
    round_trip(pooled::<BytesMut>());
    round_trip(acquired::<BytesMut>());
    round_trip(acquired_buffer());
}

/// Notes which of its methods are called.
#[derive(Default)]
struct Overrides(Vec<&'static str>);

impl io::Write for Overrides {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn write_all(&mut self, _: &[u8]) -> io::Result<()> {
        self.0.push("write_all");
        Ok(())
    }

    fn write_fmt(&mut self, _: fmt::Arguments<'_>) -> io::Result<()> {
        self.0.push("write_fmt");
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.push("flush");
        Ok(())
    }
}

#[test]
fn a_method_call_still_reaches_the_value_s_own_override() {
    use io::Write;

    let mut guard = acquired::<Overrides>();
    guard.write_all(b"a").and(write!(guard, "b")).and(guard.flush()).unwrap();
    assert_eq!(guard.0, ["write_all", "write_fmt", "flush"]);
}

#[test]
fn copy_to_bytes_splits_a_user_s_value_but_copies_from_a_limited_buffer() {
    fn is_split(mut buffer: impl Buf + BufMut) -> bool {
        buffer.put_slice(b"abc");
        buffer.chunk().as_ptr() == buffer.copy_to_bytes(2).as_ptr()
    }
    assert!(is_split(pooled::<BytesMut>()) && is_split(acquired::<BytesMut>()));
    assert!(!is_split(acquired_buffer()));
}

#[test]
fn calls_stay_unambiguous_with_every_trait_in_scope() {
    use fmt::Write as _;
    use io::{Read as _, Write as _};

    let (mut bytes, mut text) = (acquired::<Vec<u8>>(), acquired::<String>());
    write!(bytes, "a").unwrap();
    write!(text, "b").unwrap();
    bytes.put_u8(b'c');
    assert_eq!((bytes.as_slice(), text.as_str()), (&b"ac"[..], "b"));

    let mut cursor = pooled::<io::Cursor<Vec<u8>>>();
    cursor.write_all(b"de").unwrap();
    cursor.set_position(0);
    assert_eq!((cursor.get_u8(), cursor.read(&mut [0; 9]).unwrap()), (b'd', 1));
    assert_eq!(pooled::<Option<u8>>().take(), None);
}
