//! Everything that can be done to a buffer through its guard.

use std::io::IoSlice;
use std::{fmt, io, mem};

use bpool::Buffer;
use bytes::{Buf, BufMut, BytesMut};

use super::view::View;
use crate::model::remove;
use crate::model::script::{Decode, Input, Portion};

/// A buffer that has grown past this is not edited further, or doubling would use all memory.
const LARGEST: usize = 64 * 1024;

/// A guard, and what the model knows of it.
pub struct Held {
    pub guard: Buffer,
    pub contents: Vec<u8>,
    /// The size of the allocation, until the buffer is grown, shared or replaced.
    pub allocation: Option<usize>,
    /// The size that the pool takes it to have, or zero if that is not known.
    pub given: usize,
    /// It no longer ends where the pool's allocation did, so a freeze need not park it.
    pub has_another_end: bool,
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
    Truncate(Portion),
    Clear,
    Overwrite,
    Advance(Portion),
    CopyToBytes(Portion),
    Split,
    SplitTo(Portion),
    // The rest exist only on the `BytesMut`.
    SplitOff { at: Portion, keep_tail: bool },
    TryReclaim(Amount),
    Unsplit(u8),
    SwapWithView(u8),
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
    OfSpare(Portion),
    OnePastSpare,
    Bytes(usize),
}

impl Decode for Amount {
    fn decode(input: &mut Input<'_>) -> Self {
        match input.byte() % 8 {
            0..5 => Self::OfSpare(input.portion()),
            5 => Self::OnePastSpare,
            _ => Self::Bytes(input.size()),
        }
    }
}

impl Decode for Edit {
    fn decode(input: &mut Input<'_>) -> Self {
        use Writer::*;
        let writers = [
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
        ];
        match input.byte() % 32 {
            0..10 => Self::Append(input.one_of(&writers), Amount::decode(input)),
            10..12 => Self::Reserve(Amount::decode(input)),
            12 => Self::Truncate(input.portion()),
            13 => Self::Clear,
            14 => Self::Overwrite,
            15..18 => Self::Advance(input.portion()),
            18 => Self::CopyToBytes(input.portion()),
            19..21 => Self::Split,
            21..23 => Self::SplitTo(input.portion()),
            23..25 => Self::SplitOff { at: input.portion(), keep_tail: input.flag() },
            25 => Self::TryReclaim(Amount::decode(input)),
            26..28 => Self::Unsplit(input.byte()),
            28 => Self::SwapWithView(input.byte()),
            29 => Self::Take,
            30 => Self::Replace(input.size()),
            _ => Self::FreezeAndThaw,
        }
    }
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
    /// The size of the allocation, unless the pool may keep a new one of a class size in its place.
    pub fn size_to_be_kept(&self) -> Option<usize> {
        self.allocation.filter(|&size| size <= self.given)
    }

    /// The size of the allocation, if freezing is sure to park it. A view that is full and lacks a
    /// part of its allocation cannot be asked whether it is the sole one.
    pub fn size_to_be_parked(&self) -> Option<usize> {
        let (len, capacity) = (self.guard.len(), self.guard.capacity());
        self.allocation
            .filter(|&size| !self.has_another_end && (len < capacity || capacity == size))
    }

    /// `mark` is an ASCII byte that tells this edit's bytes from those of others. Returns how often
    /// the contents may have moved to another of the pool's buffers.
    pub fn edit(&mut self, route: Route, edit: Edit, mark: u8, views: &mut Vec<View>) -> u64 {
        let Self { guard, contents, allocation, given, has_another_end } = self;
        if guard.capacity() > LARGEST {
            return 0;
        }
        let (len, spare) = (guard.len(), guard.capacity() - guard.len());
        let count = |amount: Amount| match amount {
            Amount::OfSpare(portion) => portion.of(spare),
            Amount::OnePastSpare => spare + 1,
            Amount::Bytes(count) => count,
        };
        let same_sole_allocation = match edit {
            Edit::Append(_, amount) | Edit::Reserve(amount) => count(amount) <= spare,
            Edit::Truncate(_) | Edit::Clear | Edit::Overwrite | Edit::Advance(_) => true,
            Edit::SplitOff { keep_tail, .. } => !keep_tail,
            Edit::TryReclaim(_) => true,
            _ => false,
        };
        *allocation = allocation.filter(|_| same_sole_allocation);
        let moves = match edit {
            // Piece by piece it can double many times.
            Edit::Append(_, amount) if !same_sole_allocation => count(amount).ilog2() + 2,
            Edit::Reserve(_) if !same_sole_allocation => 1,
            _ => 0,
        };
        if !same_sole_allocation && !matches!(edit, Edit::Replace(_)) {
            *given = 0;
        }

        match edit {
            Edit::Append(writer, amount) => {
                let bytes = vec![mark; count(amount)];
                append(guard, route, writer, &bytes);
                contents.extend_from_slice(&bytes);
            }
            Edit::Reserve(amount) => {
                by!(route, guard, |buffer| buffer.reserve(count(amount)));
                assert!(guard.capacity() >= len + count(amount));
            }
            Edit::Truncate(portion) => {
                by!(route, guard, |buffer| buffer.truncate(portion.of(len)));
                contents.truncate(portion.of(len));
            }
            Edit::Clear => {
                by!(route, guard, |buffer| buffer.clear());
                contents.clear();
            }
            Edit::Overwrite => {
                by!(route, guard, |buffer| buffer.as_mut().fill(mark));
                contents.fill(mark);
            }
            Edit::Advance(portion) => {
                by!(route, guard, |buffer| buffer.advance(portion.of(len)));
                contents.drain(..portion.of(len));
            }
            Edit::CopyToBytes(portion) => {
                let front = by!(route, guard, |buffer| buffer.copy_to_bytes(portion.of(len)));
                views.push(View::frozen(front, split_front(contents, portion.of(len))));
            }
            Edit::Split => {
                let all = by!(route, guard, |buffer| buffer.split());
                views.push(View::mutable(all, mem::take(contents)));
            }
            Edit::SplitTo(portion) => {
                let front = by!(route, guard, |buffer| buffer.split_to(portion.of(len)));
                views.push(View::mutable(front, split_front(contents, portion.of(len))));
            }
            Edit::SplitOff { at, keep_tail } => {
                let at = at.of(len + spare);
                let tail = View::mutable(guard.split_off(at), contents.split_off(at.min(len)));
                views.extend(keep_tail.then_some(tail));
                *has_another_end |= at < len + spare;
            }
            Edit::TryReclaim(amount) => _ = guard.try_reclaim(count(amount)),
            Edit::Unsplit(which) => {
                if let Some((tail, bytes)) = remove(views, which).map(View::into_mutable) {
                    guard.unsplit(tail);
                    contents.extend_from_slice(&bytes);
                }
            }
            Edit::SwapWithView(which) => {
                if let Some((other, bytes)) = remove(views, which).map(View::into_mutable) {
                    let old = mem::replace(&mut **guard, other);
                    views.push(View::mutable(old, mem::replace(contents, bytes)));
                }
            }
            Edit::Take => views.push(View::mutable(mem::take(&mut **guard), mem::take(contents))),
            Edit::Replace(capacity) => {
                **guard = BytesMut::with_capacity(capacity);
                contents.clear();
                (*allocation, *has_another_end) = (Some(capacity), true);
            }
            Edit::FreezeAndThaw => **guard = mem::take(&mut **guard).freeze().into(),
        }
        moves.into()
    }
}

fn split_front(contents: &mut Vec<u8>, at: usize) -> Vec<u8> {
    let back = contents.split_off(at);
    mem::replace(contents, back)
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
