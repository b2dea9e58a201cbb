//! The timed loops, compiled separately for each contender.

use std::hint::{self, black_box};
use std::iter;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{LazyLock, mpsc};
use std::thread::{self, JoinHandle};

use bpool_peers::Step;
use bytes::Bytes;
use core_affinity::CoreId;
use rtrb::RingBuffer;

/// In a step: enough that reading the clock costs nothing.
pub const OPERATIONS: usize = 4096;
const HELD: usize = 64;
/// The most buffers on their way to the other thread.
const RING: usize = 256;
/// Buffers cross in groups. One at a time, the ring's own indices would bounce between the cores.
const GROUP: usize = 32;

pub type Payload = [u8; 64];

/// Aligned, so that where the linker puts it cannot change what a copy costs.
#[repr(align(64))]
struct Aligned(Payload);

static PAYLOAD: Aligned = Aligned([0x5a; 64]);

/// Somewhere to get buffers. Dropping one returns it.
///
/// Sources are leaked, so a rival whose guards borrow their pool pays for no `Arc`.
pub trait Source: Sized + Sync + 'static {
    type Buffer: Send + 'static;

    /// Gets a buffer and writes `payload` to it.
    fn fill(&'static self, payload: &Payload) -> Self::Buffer;

    fn contents(buffer: &Self::Buffer) -> &[u8];

    /// This allocates, but a pool with no `freeze` of its own has no other way to `Bytes`.
    #[inline(always)]
    fn freeze(buffer: Self::Buffer) -> Bytes {
        Bytes::from_owner(Owner::<Self>(buffer))
    }
}

struct Owner<S: Source>(S::Buffer);

impl<S: Source> AsRef<[u8]> for Owner<S> {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        S::contents(&self.0)
    }
}

/// What becomes of each buffer. Unless it says `Inlined`, the guard comes from a call that is not.
#[derive(Clone, Copy, PartialEq)]
pub enum Cycle {
    DropInlined,
    Drop,
    DropHeld,
    DropOnTwoThreads,
    DropElsewhere,
    FreezeInlined,
    Freeze,
    FreezeHeld,
    FreezeElsewhere,
    BorrowedDrop,
    BorrowedFreeze,
}

impl Cycle {
    /// Whether the write goes through `&mut BytesMut`, as an encoder's does.
    pub fn borrows(self) -> bool {
        matches!(self, Self::BorrowedDrop | Self::BorrowedFreeze)
    }

    pub fn freezes(self) -> bool {
        use Cycle::*;
        matches!(self, FreezeInlined | Freeze | FreezeHeld | FreezeElsewhere | BorrowedFreeze)
    }

    /// For any cycle but those that [borrow](Self::borrows).
    pub fn step<S: Source>(self, source: S) -> Step {
        let source: &'static S = Box::leak(Box::new(source));
        let guard = move || called(source);
        let frozen = move || frozen::<S>(called(source));
        match self {
            Self::DropInlined => singly(move || inlined(source)),
            Self::FreezeInlined => singly(move || self::frozen::<S>(inlined(source))),
            Self::Drop => singly(guard),
            Self::Freeze => singly(frozen),
            Self::DropHeld => held(guard),
            Self::FreezeHeld => held(frozen),
            Self::DropOnTwoThreads => beside(move || drop(guard()), singly(guard)),
            Self::DropElsewhere => crossing(guard, |buffer| read(S::contents(buffer))),
            Self::FreezeElsewhere => crossing(frozen, |bytes| read(bytes)),
            Self::BorrowedDrop | Self::BorrowedFreeze => unreachable!("see `borrowing_step`"),
        }
    }

    /// Apart from [`step`](Self::step), so that a source that borrows is compiled for two loops only.
    pub fn borrowing_step<S: Source>(self, source: S) -> Step {
        let source: &'static S = Box::leak(Box::new(source));
        if self.freezes() {
            singly(move || frozen::<S>(called(source)))
        } else {
            singly(move || called(source))
        }
    }
}

/// Only the address escapes. Passing the guard to `black_box` would force it onto the stack.
#[inline(always)]
fn inlined<S: Source>(source: &'static S) -> S::Buffer {
    let buffer: S::Buffer = source.fill(black_box(&PAYLOAD.0));
    black_box(S::contents(&buffer).as_ptr());
    buffer
}

#[inline(never)]
fn called<S: Source>(source: &'static S) -> S::Buffer {
    inlined(source)
}

#[inline(always)]
fn frozen<S: Source>(buffer: S::Buffer) -> Bytes {
    let bytes: Bytes = S::freeze(buffer);
    black_box(bytes.as_ptr());
    bytes
}

#[inline(always)]
fn read(contents: &[u8]) {
    assert!(contents.first_chunk() == Some(&PAYLOAD.0), "a buffer lost its contents");
}

fn singly<T>(make: impl Fn() -> T + 'static) -> Step {
    Box::new(move || {
        for _ in 0..OPERATIONS {
            drop(make());
        }
    })
}

fn held<T: 'static>(make: impl Fn() -> T + 'static) -> Step {
    let mut held: Vec<T> = Vec::with_capacity(HELD);
    Box::new(move || {
        for _ in 0..OPERATIONS / HELD {
            held.extend((0..HELD).map(|_| make()));
            held.clear();
        }
    })
}

/// Times the producer, which the bounded ring holds to the reader's pace.
fn crossing<T: Send + 'static>(
    make: impl Fn() -> T + 'static,
    read: impl Fn(&T) + Send + 'static,
) -> Step {
    let (mut producer, mut consumer) = RingBuffer::<T>::new(RING);
    let receive = move || match consumer.read_chunk(GROUP) {
        Ok(group) => group.into_iter().for_each(|item| read(&item)),
        Err(_) => hint::spin_loop(),
    };
    let send = move || {
        for _ in 0..OPERATIONS / GROUP {
            while producer.slots() < GROUP {
                assert!(!producer.is_abandoned(), "the reader failed");
                hint::spin_loop();
            }
            let group = producer.write_chunk_uninit(GROUP).expect("there is room");
            group.fill_from_iter(iter::repeat_with(&make));
        }
    };
    beside(receive, Box::new(send))
}

/// Repeats `work` on another core for as long as `step` exists.
///
/// Both threads are pinned. Left alone they may share a core for a whole sample, and never contend.
fn beside(mut work: impl FnMut() + Send + 'static, mut step: Step) -> Step {
    static STOP: AtomicBool = AtomicBool::new(false);
    static CORES: LazyLock<Vec<CoreId>> =
        LazyLock::new(|| core_affinity::get_core_ids().unwrap_or_default());

    struct Helper(Option<JoinHandle<()>>);

    impl Drop for Helper {
        fn drop(&mut self) {
            STOP.store(true, Relaxed);
            _ = self.0.take().map(JoinHandle::join);
        }
    }

    let [here, there, ..] = CORES[..] else { panic!("this case needs two cores") };
    STOP.store(false, Relaxed);
    let (started, has_started) = mpsc::channel();
    let helper = Helper(Some(thread::spawn(move || {
        _ = started.send(core_affinity::set_for_current(there));
        while !STOP.load(Relaxed) {
            work();
        }
    })));
    _ = has_started.recv();
    core_affinity::set_for_current(here);
    Box::new(move || {
        let _alive: &Helper = &helper;
        step();
    })
}
