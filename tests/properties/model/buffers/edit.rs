//! Everything that can be done to a buffer through its guard, and to a plain `BytesMut` beside it.

use std::io::IoSlice;
use std::{fmt, io, mem};

use bpool::Buffer;
use bytes::{Buf, BufMut, BytesMut};
use proptest::prelude::*;
use proptest::sample::select;

use super::view::View;
use crate::model::remove;
use crate::model::script::{Percent, Which, percent, size, which};

/// A buffer that has grown past this is not edited further, or doubling would use all memory.
const LARGEST: usize = 64 * 1024;

pub struct Held {
    pub guard: Buffer,
    pub twin: BytesMut,
    /// The twin's allocation is as large and as shared as the guard's, so both can reclaim alike.
    pub has_same_history: bool,
    /// The size of the allocation that the pool gave, until it is grown, shared or replaced.
    pub allocation: Option<usize>,
}

/// Whether to call the guard's own method, or that of the `BytesMut` through `DerefMut`.
#[derive(Clone, Copy, Debug)]
pub enum Route {
    Guard,
    Inner,
}

#[derive(Clone, Copy, Debug)]
pub enum Edit {
    Append(Writer, Amount),
    Reserve(Amount),
    TryReclaim(Amount),
    Truncate(Percent),
    Clear,
    Overwrite,
    Advance(Percent),
    CopyToBytes(Percent),
    Split,
    SplitTo { at: Percent, keep: bool },
    SplitOff { at: Percent, keep: bool },
    // The rest exist only on the `BytesMut`.
    Unsplit(Which),
    SwapWithView(Which),
    Take,
    Replace(usize),
    FreezeAndThaw,
}

#[derive(Clone, Copy, Debug)]
pub enum Writer {
    ExtendFromSlice,
    PutSlice,
    PutChain,
    PutBytes,
    Resize,
    ChunkMut,
    Text,
    Io,
    IoVectored,
    Iterator,
    Appender,
}

#[derive(Clone, Copy, Debug)]
pub enum Amount {
    OfSpare(Percent),
    OnePastSpare,
    Bytes(usize),
}

fn amount() -> impl Strategy<Value = Amount> {
    prop_oneof![
        5 => percent().prop_map(Amount::OfSpare),
        1 => Just(Amount::OnePastSpare),
        2 => size().prop_map(Amount::Bytes),
    ]
}

pub fn edit() -> impl Strategy<Value = Edit> {
    use Writer::*;
    let writer = select(&[
        ExtendFromSlice,
        PutSlice,
        PutChain,
        PutBytes,
        Resize,
        ChunkMut,
        Text,
        Io,
        IoVectored,
        Iterator,
        Appender,
    ]);
    let rare = prop_oneof![
        1 => Just(Edit::Clear),
        1 => Just(Edit::Overwrite),
        1 => percent().prop_map(Edit::Truncate),
        1 => percent().prop_map(Edit::CopyToBytes),
        1 => Just(Edit::Take),
        1 => Just(Edit::FreezeAndThaw),
        1 => size().prop_map(Edit::Replace),
        2 => which().prop_map(Edit::Unsplit),
        1 => which().prop_map(Edit::SwapWithView),
    ];
    prop_oneof![
        10 => (writer, amount()).prop_map(|(writer, amount)| Edit::Append(writer, amount)),
        3 => percent().prop_map(Edit::Advance),
        2 => Just(Edit::Split),
        4 => (percent(), any::<bool>()).prop_map(|(at, keep)| Edit::SplitTo { at, keep }),
        3 => (percent(), any::<bool>()).prop_map(|(at, keep)| Edit::SplitOff { at, keep }),
        2 => amount().prop_map(Edit::Reserve),
        3 => prop_oneof![Just(Amount::OnePastSpare), amount()].prop_map(Edit::TryReclaim),
        10 => rare,
    ]
}

/// Compiles `$call` once for the guard and once for its `BytesMut`.
macro_rules! by {
    ($route:expr, $guard:expr, |$buffer:ident| $call:expr) => {
        match $route {
            Route::Guard => {
                let $buffer: &mut Buffer = $guard;
                $call
            }
            Route::Inner => {
                let $buffer: &mut BytesMut = $guard;
                $call
            }
        }
    };
}

impl Held {
    /// `mark` is an ASCII byte that tells this edit's bytes from those of others.
    pub fn edit(&mut self, route: Route, edit: Edit, mark: u8, views: &mut Vec<View>) {
        let Self { guard, twin, has_same_history, allocation } = self;
        if guard.capacity() > LARGEST {
            return;
        }
        let (len, spare) = (guard.len(), guard.capacity() - guard.len());
        let count = |amount: Amount| match amount {
            Amount::OfSpare(share) => share.of(spare),
            Amount::OnePastSpare => spare + 1,
            Amount::Bytes(count) => count,
        };
        // The pool chooses how far a buffer grows, and a view may share a parked buffer.
        let leaves_twin_behind = match edit {
            Edit::Append(_, amount) | Edit::Reserve(amount) => count(amount) > spare,
            Edit::TryReclaim(amount) => count(amount) > spare && !*has_same_history,
            Edit::FreezeAndThaw => !*has_same_history,
            Edit::Unsplit(_) | Edit::SwapWithView(_) => true,
            _ => false,
        };
        let keeps_allocation = match edit {
            Edit::Append(_, amount) | Edit::Reserve(amount) => count(amount) <= spare,
            Edit::SplitTo { keep, .. } | Edit::SplitOff { keep, .. } => !keep,
            Edit::TryReclaim(_) | Edit::Advance(_) => true,
            Edit::Truncate(_) | Edit::Clear | Edit::Overwrite => true,
            _ => false,
        };
        *has_same_history &= !leaves_twin_behind;
        *allocation = allocation.filter(|_| keeps_allocation);

        /// The results of one call on the guard and on its twin.
        macro_rules! both {
            (|$buffer:ident| $call:expr) => {
                [by!(route, guard, |$buffer| $call), {
                    let $buffer = &mut *twin;
                    $call
                }]
            };
        }
        let part = |[part, twin]: [BytesMut; 2]| {
            assert_eq!(part.capacity(), twin.capacity(), "a part's capacity");
            View::Mutable([part, twin])
        };
        match edit {
            Edit::Append(writer, amount) => {
                let bytes = vec![mark; count(amount)];
                append(guard, route, writer, &bytes);
                twin.extend_from_slice(&bytes);
            }
            Edit::Reserve(amount) => {
                both!(|buffer| buffer.reserve(count(amount)));
                assert!(guard.capacity() >= len + count(amount));
            }
            Edit::TryReclaim(amount) => {
                let [granted, expected] = both!(|buffer| buffer.try_reclaim(count(amount)));
                assert_eq!(granted, guard.capacity() >= len + count(amount));
                assert!(granted == expected || leaves_twin_behind, "try_reclaim gave {granted}");
            }
            Edit::Truncate(share) => _ = both!(|buffer| buffer.truncate(share.of(len))),
            Edit::Clear => _ = both!(|buffer| buffer.clear()),
            Edit::Overwrite => _ = both!(|buffer| buffer.as_mut().fill(mark)),
            Edit::Advance(share) => _ = both!(|buffer| buffer.advance(share.of(len))),
            Edit::CopyToBytes(share) => {
                views.push(View::Frozen(both!(|buffer| buffer.copy_to_bytes(share.of(len)))));
            }
            Edit::Split => views.push(part(both!(|buffer| buffer.split()))),
            Edit::SplitTo { at, keep } => {
                let front = part(both!(|buffer| buffer.split_to(at.of(len))));
                views.extend(keep.then_some(front));
            }
            Edit::SplitOff { at, keep } => {
                let at = at.of(len + spare);
                let tail = part(both!(|buffer| buffer.split_off(at)));
                views.extend(keep.then_some(tail));
            }
            Edit::Unsplit(which) => {
                if let Some([tail, twin_tail]) = remove(views, which).map(View::into_mutable) {
                    guard.unsplit(tail);
                    twin.unsplit(twin_tail);
                }
            }
            Edit::SwapWithView(which) => {
                if let Some(mut pair) = remove(views, which).map(View::into_mutable) {
                    mem::swap(&mut **guard, &mut pair[0]);
                    mem::swap(twin, &mut pair[1]);
                    views.push(View::Mutable(pair));
                }
            }
            Edit::Take => views.push(part([&mut **guard, twin].map(mem::take))),
            Edit::Replace(size) => [**guard, *twin] = [size; 2].map(BytesMut::with_capacity),
            Edit::FreezeAndThaw => {
                [**guard, *twin] = [&mut **guard, twin].map(|b| mem::take(b).freeze().into());
            }
        }
        if twin.capacity() != guard.capacity() && leaves_twin_behind {
            let old = mem::replace(twin, BytesMut::with_capacity(guard.capacity()));
            twin.extend_from_slice(&old);
        }
    }

    pub fn check(&self) {
        let Self { guard, twin, .. } = self;
        let shape = |buffer: &BytesMut| (buffer.len(), buffer.capacity());
        assert_eq!(shape(guard), shape(twin), "the length and capacity of a guard and its twin");
        assert!(**guard == *twin, "a guard's bytes differ from its twin's");
    }
}

/// `bytes` are all the same.
fn append(guard: &mut Buffer, route: Route, writer: Writer, bytes: &[u8]) {
    let (front, back) = bytes.split_at(bytes.len() / 2);
    let (mark, new_len) = (bytes.first().copied().unwrap_or(0), guard.len() + bytes.len());
    match writer {
        Writer::ExtendFromSlice => by!(route, guard, |buffer| buffer.extend_from_slice(bytes)),
        Writer::PutSlice => by!(route, guard, |buffer| buffer.put_slice(bytes)),
        Writer::PutChain => by!(route, guard, |buffer| buffer.put(front.chain(back))),
        Writer::PutBytes => by!(route, guard, |buffer| buffer.put_bytes(mark, bytes.len())),
        Writer::Resize => by!(route, guard, |buffer| buffer.resize(new_len, mark)),
        Writer::ChunkMut => by!(route, guard, |buffer| fill_chunks(buffer, bytes)),
        Writer::Text => {
            let text = std::str::from_utf8(bytes).unwrap();
            by!(route, guard, |buffer| fmt::Write::write_str(buffer, text).unwrap());
        }
        Writer::Io => io::Write::write_all(guard, bytes).unwrap(),
        Writer::IoVectored => {
            let written = io::Write::write_vectored(guard, &[front, back].map(IoSlice::new));
            assert_eq!(written.unwrap(), bytes.len());
        }
        Writer::Iterator => guard.extend(bytes),
        Writer::Appender => {
            let mut appender = guard.appender();
            front.chunks(1 + usize::from(mark) % 40).for_each(|piece| appender.put_slice(piece));
            fill_chunks(&mut appender, back);
        }
    }
}

fn fill_chunks(buffer: &mut impl BufMut, mut bytes: &[u8]) {
    while !bytes.is_empty() {
        let chunk = buffer.chunk_mut();
        let count = chunk.len().min(bytes.len());
        chunk[..count].copy_from_slice(&bytes[..count]);
        // SAFETY: that many bytes have just been written.
        unsafe { buffer.advance_mut(count) };
        bytes = &bytes[count..];
    }
}
