//! The ways to make a message: with bpool, with its last release, and with no pool.

use std::collections::VecDeque;
use std::hint::black_box;
use std::io::{self, Cursor};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use axum::response::IntoResponse;
use bytes::buf::Chain;
use bytes::{Buf, BufMut, BytesMut};
use futures_util::{Stream, StreamExt};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use tokio::io::{AsyncRead, ReadBuf};
use tokio_util::codec::LengthDelimitedCodec;

use crate::turns::MESSAGES_PER_TURN;

const MAX_IDLE: usize = 300;
/// That of the pool behind `Json`.
const JSON_MAX_IDLE: usize = 1024;

static TEXT: &str = match std::str::from_utf8(&[b'a'; 8192]) {
    Ok(text) => text,
    Err(_) => unreachable!(),
};

#[derive(Clone, Copy)]
pub struct Load {
    /// From 64 B to 8 KiB, with each doubling as likely as the next. Otherwise all have 700 B.
    pub is_mixed: bool,
    pub in_flight: usize,
}

pub struct Sender {
    /// Makes a turn's messages, and ends as many of the oldest.
    pub take_turn: Box<dyn FnMut() + Send>,
    /// The pool's hits so far, and its misses.
    pub gets: Box<dyn Fn() -> (u64, u64) + Send>,
}

impl Sender {
    fn new<M: Send + 'static>(
        load: Load,
        gets: impl Fn() -> (u64, u64) + Send + 'static,
        mut make: impl FnMut(&'static str) -> M + Send + 'static,
    ) -> Self {
        let mut random = SmallRng::seed_from_u64(1);
        let mut flying: VecDeque<M> = VecDeque::with_capacity(load.in_flight + 1);
        let take_turn = move || {
            for _ in 0..MESSAGES_PER_TURN {
                let least: usize = 64 << random.random_range(0..7);
                let len: usize =
                    if load.is_mixed { random.random_range(least..2 * least) } else { 700 };
                flying.push_back(make(black_box(&TEXT[..len])));
                if flying.len() > load.in_flight {
                    flying.pop_front();
                }
            }
        };
        Self { take_turn: Box::new(take_turn), gets: Box::new(gets) }
    }
}

pub struct Way {
    pub name: &'static str,
    pub max_idle: usize,
    pub no_pool: fn(Load) -> Sender,
    pub current: fn(Load) -> Sender,
    pub released: fn(Load) -> Sender,
}

/// A request that the pool declines has to allocate, so it counts as a miss here.
macro_rules! gets {
    ($pool:expr) => {{
        let stats = $pool.stats();
        (stats.hits, stats.misses + stats.declined)
    }};
}

/// Both versions run `$make`, which is given a new pool and gives the function that makes a message.
macro_rules! way {
    ($name:literal, $no_pool:expr, |$pool:ident, $library:ident| $make:expr) => {
        Way {
            name: $name,
            max_idle: MAX_IDLE,
            no_pool: |load| Sender::new(load, || (0, 0), $no_pool),
            current: way!(@bpool as $library, $pool, $make),
            released: way!(@bpool_released as $library, $pool, $make),
        }
    };
    (@$version:ident as $library:ident, $pool:ident, $make:expr) => {
        |load| {
            use $version as $library;
            let $pool = $library::BufferPool::new(MAX_IDLE);
            let watched = $pool.clone();
            Sender::new(load, move || gets!(watched), $make)
        }
    };
}

pub const WAYS: [Way; 6] = [
    way!("render", |text| BytesMut::from(text).freeze(), |pool, library| move |text| {
        pool.render(|out| io::Write::write_all(out, text.as_bytes())).unwrap()
    }),
    way!("freeze", |text| BytesMut::from(text).freeze(), |pool, library| move |text| {
        let mut buffer: library::Buffer = pool.get();
        buffer.extend_from_slice(text.as_bytes());
        buffer.freeze()
    }),
    way!("copy_from_slice", |text| BytesMut::from(text).freeze(), |pool, library| move |text| {
        pool.copy_from_slice(text.as_bytes())
    }),
    way!("guard", BytesMut::from, |pool, library| move |text| {
        let mut buffer: library::Buffer = pool.get();
        buffer.extend_from_slice(text.as_bytes());
        buffer
    }),
    Way {
        name: "Json",
        max_idle: JSON_MAX_IDLE,
        no_pool: |load| Sender::new(load, || (0, 0), |text| axum::Json(text).into_response()),
        current: |load| {
            bpool::json_pool().clear();
            Sender::new(
                load,
                || gets!(bpool::json_pool()),
                |text| bpool::Json(text).into_response(),
            )
        },
        released: |load| {
            Sender::new(load, || (0, 0), |text| bpool_released::Json(text).into_response())
        },
    },
    way!(
        "kept frames",
        frames(
            tokio_util::codec::FramedRead::new(Wire(None), LengthDelimitedCodec::new()),
            |framed| framed.get_mut()
        ),
        |pool, library| frames(
            library::codec::FramedRead::new(Wire(None), LengthDelimitedCodec::new(), pool),
            |framed| framed.get_mut()
        )
    ),
];

/// Each frame arrives alone, and the connection then has to wait.
fn frames<F>(mut framed: F, wire: fn(&mut F) -> &mut Wire) -> impl FnMut(&'static str) -> BytesMut
where
    F: Stream<Item = io::Result<BytesMut>> + Unpin,
{
    move |text| {
        let mut context = Context::from_waker(Waker::noop());
        wire(&mut framed).0 =
            Some(Cursor::new((text.len() as u32).to_be_bytes()).chain(text.as_bytes()));
        let Poll::Ready(Some(Ok(frame))) = framed.poll_next_unpin(&mut context) else {
            panic!("a whole frame was on the wire");
        };
        assert!(framed.poll_next_unpin(&mut context).is_pending());
        frame
    }
}

/// What has yet to be read of one frame: its length prefix, and its payload.
struct Wire(Option<Chain<Cursor<[u8; 4]>, &'static [u8]>>);

impl AsyncRead for Wire {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        room: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Some(unread) = self.0.as_mut().filter(|unread| unread.has_remaining()) else {
            return Poll::Pending;
        };
        let len: usize = room.remaining();
        room.put(unread.take(len));
        Poll::Ready(Ok(()))
    }
}
