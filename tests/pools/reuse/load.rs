//! A stream of messages, and what it costs under the counting allocator with a pool and without.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::iter;
use std::ops::DerefMut;

use bpool::{Buffer, BufferPool, TieredPool};
use bytes::{BufMut, Bytes, BytesMut};
use rand::rngs::StdRng;
use rand::seq::index;
use rand::{Rng, SeedableRng};

use crate::common::heap::Meter;
use crate::common::{KIB, MIB};

pub const MAX_IDLE: usize = 256;
const MAX_IDLE_BYTES: usize = 32 * MIB;
const ADAPTIVE_WINDOW: usize = 8192;
const PIECE: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pool {
    /// `BufferPool::new`, with this `max_idle`.
    New(usize),
    /// The settings of `default_pool()`.
    Default,
    Adaptive,
    /// Told a third of each message's size.
    Tiered,
    /// A `TieredPool` as a codec has it: behind a `BufferPool`, which is told no size.
    TieredHandle,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Writing {
    Guard,
    BytesMut,
    /// Through the guard, and then the first byte by index.
    Patched,
    Extend,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    AtOnce,
    /// 100 bytes at a time.
    InPieces,
    /// As an encoder does: a header and a trailer of these lengths round the body, each part with
    /// its own `reserve`.
    InParts(usize, usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Drop,
    Freeze,
    SplitFreeze,
    Render,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sizes {
    All(usize),
    /// So many in a hundred have this size, and the rest 200 bytes.
    Percent(usize, usize),
    /// The first size, and the second from the start of the warm-up.
    Shift(usize, usize),
    Uniform(usize, usize),
    /// Each doubling up to this size is as likely as the next.
    Logarithmic(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flight {
    /// The oldest message ends to make room for the next.
    Window(usize),
    /// All end together.
    Batch(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Load {
    pub pool: Pool,
    pub writing: Writing,
    pub pace: Pace,
    pub ending: Ending,
    pub sizes: Sizes,
    pub flight: Flight,
}

/// What a load costs once warm.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    /// For each message.
    pub allocations: f64,
    pub peak_heap: usize,
    pub peak_data: usize,
}

impl Pool {
    pub fn starting_capacity(self) -> usize {
        match self {
            Self::New(_) | Self::Adaptive => 0,
            Self::Default => 8 * KIB,
            Self::Tiered | Self::TieredHandle => 256,
        }
    }

    /// The most buffers and bytes that may be idle.
    pub fn bounds(self) -> (usize, usize) {
        match self {
            Self::New(max_idle) => (max_idle, max_idle * MIB),
            Self::Default => (MAX_IDLE, MAX_IDLE_BYTES),
            Self::Adaptive => (MAX_IDLE, MAX_IDLE * MIB),
            Self::Tiered | Self::TieredHandle => (usize::MAX, MAX_IDLE_BYTES),
        }
    }

    pub fn build(self) -> Source {
        let builder = BufferPool::builder();
        let builder = match self {
            Self::New(max_idle) => builder.max_idle(max_idle),
            Self::Default => builder.capacity(8 * KIB).max_idle_bytes(MAX_IDLE_BYTES),
            Self::Adaptive => builder.adaptive(true),
            Self::TieredHandle => return Source::Plain(TieredPool::default().into()),
            Self::Tiered => return Source::Tiered(TieredPool::default()),
        };
        Source::Plain(builder.build().unwrap())
    }
}

impl Sizes {
    /// A share of large messages is exact, so that luck does not decide what they cost.
    fn draw_many(self, count: usize, has_shifted: bool, random: &mut StdRng) -> Vec<usize> {
        let mut sizes: Vec<_> = (0..count).map(|_| self.draw(has_shifted, random)).collect();
        if let Self::Percent(percent, size) = self {
            let large = index::sample(random, count, count * percent / 100);
            large.iter().for_each(|at| sizes[at] = size);
        }
        sizes
    }

    fn draw(self, has_shifted: bool, random: &mut StdRng) -> usize {
        match self {
            Self::All(size) => size,
            Self::Percent(..) => 200,
            Self::Shift(_, after) if has_shifted => after,
            Self::Shift(before, _) => before,
            Self::Uniform(least, most) => random.random_range(least..=most),
            Self::Logarithmic(most) => {
                random.random_range(4.0..(most as f64).log2()).exp2() as usize
            }
        }
    }
}

impl Flight {
    pub fn count(self) -> usize {
        let (Self::Window(count) | Self::Batch(count)) = self;
        count
    }
}

pub enum Source {
    Plain(BufferPool),
    Tiered(TieredPool),
}

/// A message in flight.
#[expect(dead_code, reason = "it is only held")]
pub enum Message {
    Guard(Buffer),
    Unpooled(BytesMut),
    Frozen(Bytes),
}

impl Load {
    /// Through the guard and frozen, one at a time. Tests change what they are about.
    pub const fn new(pool: Pool, sizes: Sizes) -> Self {
        let (writing, pace, ending) = (Writing::Guard, Pace::InPieces, Ending::Freeze);
        Self { pool, writing, pace, ending, sizes, flight: Flight::Window(1) }
    }

    /// Enough for each buffer to be used a few times. After a shift, also for the old buffers to
    /// decay, and for an adaptive pool to forget them.
    fn warm_up(self) -> usize {
        let usual = 1000 + 10 * self.flight.count();
        match (self.pool, self.sizes) {
            (Pool::Adaptive, Sizes::Shift(..)) => usual + 2 * ADAPTIVE_WINDOW,
            (Pool::Adaptive, _) => usual + ADAPTIVE_WINDOW,
            (_, Sizes::Shift(..)) => 3 * usual,
            _ => usual,
        }
    }

    pub fn cost(self) -> Cost {
        self.cost_after(self.warm_up())
    }

    pub fn cost_after(self, warm_up: usize) -> Cost {
        let meter = Meter::start();
        let source = self.pool.build();
        self.run(meter, warm_up, |size| self.pooled(&source, size))
    }

    pub fn cost_with_no_pool(self) -> Cost {
        self.run(Meter::start(), self.warm_up(), |size| {
            let mut bytes = BytesMut::new();
            self.write(&mut &mut bytes, size);
            match self.ending {
                Ending::Drop => Message::Unpooled(bytes),
                Ending::Freeze | Ending::Render => Message::Frozen(bytes.freeze()),
                Ending::SplitFreeze => Message::Frozen(bytes.split().freeze()),
            }
        })
    }

    fn run(self, meter: Meter, warm_up: usize, mut make: impl FnMut(usize) -> Message) -> Cost {
        let mut random = StdRng::seed_from_u64(12);
        let mut flying = Meter::ignoring(|| VecDeque::with_capacity(self.flight.count()));
        let mut data = 0;
        let mut send = |messages: usize, has_shifted: bool| {
            let mut peak_data = data;
            for size in Meter::ignoring(|| self.sizes.draw_many(messages, has_shifted, &mut random))
            {
                let ended = match self.flight {
                    _ if flying.len() < self.flight.count() => 0,
                    Flight::Window(_) => 1,
                    Flight::Batch(count) => count,
                };
                flying.drain(..ended).for_each(|(size, _)| data -= size);
                flying.push_back((size, make(size)));
                data += size;
                peak_data = peak_data.max(data);
            }
            peak_data
        };
        if matches!(self.sizes, Sizes::Shift(..)) {
            send(Self { sizes: Sizes::All(0), ..self }.warm_up(), false);
        }
        send(warm_up, true);

        let messages = 1000.max(5 * self.flight.count());
        let before = meter.allocations();
        meter.reset_peak();
        let peak_data = send(messages, true);
        let allocations = (meter.allocations() - before) as f64 / messages as f64;
        Cost { allocations, peak_heap: meter.peak(), peak_data }
    }

    pub fn pooled(self, source: &Source, size: usize) -> Message {
        let write = |buffer: &mut Buffer| {
            self.write(buffer, size);
            Ok::<(), Infallible>(())
        };
        let mut buffer = match (source, self.ending) {
            (Source::Plain(pool), Ending::Render) => {
                return Message::Frozen(pool.render(write).unwrap());
            }
            (Source::Tiered(pool), Ending::Render) => {
                return Message::Frozen(pool.render(size / 3, write).unwrap());
            }
            (Source::Plain(pool), _) => pool.get(),
            (Source::Tiered(pool), _) => pool.get(size / 3),
        };
        self.write(&mut buffer, size);
        match self.ending {
            Ending::Drop => Message::Guard(buffer),
            Ending::Freeze | Ending::Render => Message::Frozen(buffer.freeze()),
            Ending::SplitFreeze => Message::Frozen(buffer.split().freeze()),
        }
    }

    fn write(self, out: &mut impl Sink, size: usize) {
        match self.writing {
            Writing::Guard | Writing::Patched => self.fill(out, size, Sink::append),
            Writing::BytesMut => self.fill(&mut out.deref_mut(), size, Sink::append),
            Writing::Extend => self.fill(out, size, Sink::extend_by),
        }
        if self.writing == Writing::Patched {
            out.patch();
        }
        assert_eq!(out.len(), size);
    }

    /// Grows `out` as writing `size` bytes would, but writes only the pieces that make it grow.
    fn fill<S: Sink>(self, out: &mut S, size: usize, write: fn(&mut S, usize)) {
        let ends = match self.pace {
            Pace::InPieces => return Self::fill_to(out, size, write),
            Pace::AtOnce => [0, 0, size],
            Pace::InParts(header, trailer) => [header, size - trailer, size],
        };
        for end in ends {
            out.make_room(end - out.len());
            Self::fill_to(out, end, write);
        }
    }

    fn fill_to<S: Sink>(out: &mut S, size: usize, write: fn(&mut S, usize)) {
        while out.len() < size {
            let fitting = (out.capacity().min(size - 1) - out.len()) / PIECE * PIECE;
            // SAFETY: that is within the capacity, and the bytes are at most copied, never read.
            unsafe { out.advance_mut(fitting) };
            write(out, PIECE.min(size - out.len()));
        }
    }
}

/// The same lines of a user's code, which call other methods on a guard than on a `BytesMut`.
trait Sink: BufMut + DerefMut<Target = BytesMut> {
    fn make_room(&mut self, count: usize);
    fn append(&mut self, count: usize);
    fn extend_by(&mut self, count: usize);
    fn patch(&mut self);
}

macro_rules! sink {
    ($($type:ty),+) => {$(
        impl Sink for $type {
            fn make_room(&mut self, count: usize) {
                self.reserve(count);
            }

            fn append(&mut self, count: usize) {
                self.extend_from_slice(&[7; PIECE][..count]);
            }

            fn extend_by(&mut self, count: usize) {
                self.extend(iter::repeat_n(7_u8, count));
            }

            fn patch(&mut self) {
                self[0] = 1;
            }
        }
    )+};
}

sink!(Buffer, &mut BytesMut);
