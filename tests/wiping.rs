//! A wiping pool must give no secret back to the allocator.

#![cfg(feature = "zeroize")]

#[path = "common/secrets.rs"]
mod secrets;

use std::{fmt, io};

use bpool::{Buffer, BufferPool, Slice, SlicePool, TieredPool};
use bytes::{Buf, BufMut};
use secrets::{SECRET, secrets_freed_by};

#[test]
fn a_detached_slice_leaves_no_other_copy() {
    let detach = |wipe, align| {
        secrets_freed_by(|| {
            let pool = SlicePool::builder().width(48).header(16).align(align).wipe(wipe);
            let mut slice = pool.build().unwrap().get();
            slice.with_header_mut().chunks_mut(16).for_each(write_secret);
            slice.truncate(16);

            let mut detached = Slice::detach(slice);
            assert!(detached.len() == 32 && detached.chunks(16).all(|c| c == SECRET.as_bytes()));
            // All that the caller can do.
            detached.fill(0);
        })
    };
    for align in [1, 64, 4096] {
        assert_eq!((detach(true, align), detach(false, align)), (0, 1), "aligned to {align}");
    }
}

#[test]
fn output_in_pieces_frees_no_secret() {
    for count in [1, 3000, 10_000] {
        let render = |wipe| {
            secrets_freed_by(|| {
                let pool = BufferPool::builder().wipe(wipe).build().unwrap();
                drop(pool.render_chunks(|out| {
                    (0..count).try_for_each(|_| fmt::Write::write_str(out, SECRET))
                }));
            })
        };
        assert!(render(true) == 0 && render(false) > 0, "{count} secrets");
    }
}

#[cfg(feature = "udp")]
#[test]
fn streams_and_datagrams_free_no_secret() {
    use bpool::codec::{BytesCodec, UdpFramed};
    use futures_util::{SinkExt, StreamExt, stream};

    let secrets: &[u8] = SECRET.repeat(500).leak().as_bytes();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
    let run = async |kind, pool: BufferPool| match kind {
        "download" => _ = bpool::io::ReaderStream::new(secrets, pool).count().await,
        "export" => {
            let write = |out: &mut Buffer, item| io::Write::write_all(out, item);
            pool.render_stream(stream::repeat(secrets).take(20), write).count().await;
        }
        "async" => {
            let write =
                async |mut out| tokio::io::AsyncWriteExt::write_all(&mut out, secrets).await;
            pool.render_async(write).count().await;
        }
        _ => {
            let socket = tokio::net::UdpSocket::bind("127.0.0.1:0").await.unwrap();
            let here = socket.local_addr().unwrap();
            let mut framed = UdpFramed::new(socket, BytesCodec::new(), pool);
            for len in [100, 8000, 100] {
                framed.send((bytes::Bytes::from(&secrets[..len]), here)).await.unwrap();
                assert_eq!(framed.next().await.unwrap().unwrap().0.len(), len);
            }
        }
    };
    for kind in ["download", "export", "async", "datagrams"] {
        let freed = |wipe| {
            let pool = BufferPool::builder().wipe(wipe).build().unwrap();
            secrets_freed_by(|| runtime.block_on(run(kind, pool)))
        };
        assert!(freed(true) == 0 && freed(false) > 0, "{kind}");
    }
}

type Writer = fn(&mut Buffer);
type Get = Box<dyn Fn() -> Buffer>;

const WRITERS: [Writer; 11] = [
    |buffer| buffer.extend_from_slice(SECRET.as_bytes()),
    |buffer| buffer.put_slice(SECRET.as_bytes()),
    |buffer| buffer.put(SECRET.as_bytes().chain(&b"."[..])),
    |buffer| SECRET.bytes().for_each(|byte| buffer.put_u8(byte)),
    |buffer| buffer.extend(SECRET.bytes()),
    |buffer| io::Write::write_all(buffer, SECRET.as_bytes()).unwrap(),
    |buffer| fmt::Write::write_str(buffer, SECRET).unwrap(),
    |buffer| {
        let len = buffer.len();
        buffer.resize(len + SECRET.len(), 0);
        write_secret(&mut buffer.as_mut()[len..]);
    },
    |buffer| {
        buffer.put_slice(SECRET.as_bytes());
        buffer.put_bytes(0, 3);
        buffer.chunk_mut();
    },
    // These leave secrets in front of the contents, and behind them.
    |buffer| {
        (0..2).for_each(|_| buffer.put_slice(SECRET.as_bytes()));
        buffer.advance(SECRET.len());
    },
    |buffer| {
        (0..2).for_each(|_| buffer.put_slice(SECRET.as_bytes()));
        buffer.truncate(buffer.len() - SECRET.len());
        buffer.reserve(100);
    },
];

/// The pools keep what is outgrown, have no room for it, or find it too large.
const GETS: [fn(bool) -> Get; 7] = [
    |wipe| from(BufferPool::builder().wipe(wipe).build().unwrap()),
    |wipe| from(BufferPool::builder().adaptive(true).wipe(wipe).build().unwrap()),
    |wipe| from(BufferPool::builder().max_idle(0).wipe(wipe).build().unwrap()),
    |wipe| from(BufferPool::builder().max_idle_bytes(100).wipe(wipe).build().unwrap()),
    |wipe| from(BufferPool::builder().capacity(32).max_capacity(32).wipe(wipe).build().unwrap()),
    |wipe| {
        let pool = BufferPool::builder().wipe(wipe).build().unwrap();
        pool.close();
        from(pool)
    },
    |wipe| {
        let pool = TieredPool::builder().max_capacity(1024).wipe(wipe).build().unwrap();
        Box::new(move || pool.get(16))
    },
];

const ENDINGS: [fn(Buffer); 3] = [drop, Buffer::discard, |buffer| drop(buffer.freeze())];

#[test]
fn growth_through_the_guard_frees_no_secret() {
    for (pool, get) in GETS.into_iter().enumerate() {
        for (writer, write) in WRITERS.into_iter().enumerate() {
            for (ending, end) in ENDINGS.into_iter().enumerate() {
                let freed = [true, false].map(|wipe| {
                    secrets_freed_by(|| {
                        let get = get(wipe);
                        for writes in [2, 200, 10] {
                            let mut buffer = get();
                            (0..writes).for_each(|_| write(&mut buffer));
                            end(buffer);
                        }
                    })
                });
                assert!(
                    freed[0] == 0 && freed[1] > 0,
                    "{freed:?} in case {pool}, {writer}, {ending}"
                );
            }
        }
    }
}

/// The part is the caller's to wipe, but the rest of the storage is out of its reach.
#[test]
fn a_buffer_that_is_returned_while_shared_wipes_all_of_its_own_part() {
    for end in ENDINGS {
        let pool = BufferPool::builder().capacity(64).wipe(true).build().unwrap();
        let mut buffer = pool.get();
        buffer.put_bytes(0xFF, 64);
        let mut part = buffer.split_to(8);
        end(buffer);

        part.clear();
        assert!(part.try_reclaim(64));
        // SAFETY: all of these bytes were written above.
        unsafe { part.set_len(64) };
        assert_eq!(part[8..], [0; 56]);
    }
}

fn from(pool: BufferPool) -> Get {
    Box::new(move || pool.get())
}

fn write_secret(place: &mut [u8]) {
    place.copy_from_slice(SECRET.as_bytes());
}
