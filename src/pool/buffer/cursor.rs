//! A buffer's guard, with a copy of where its spare room begins and ends.
//!
//! The `BytesMut` is behind a pointer, so the compiler must read its length again after every write
//! to memory. A serialiser's tiny writes would each wait for that load. They use the copy instead,
//! and only store the length.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut, Range};
use std::{ptr, slice};

use bytes::BytesMut;

use super::copy::copy_short;
use super::policy::BufferPolicy;
use crate::store::Guard;

const UNKNOWN: Range<*mut MaybeUninit<u8>> = ptr::null_mut()..ptr::null_mut();

pub(super) struct Cursor {
    guard: Guard<BufferPolicy>,
    /// Exactly the buffer's spare room, or else empty. Any other access to the guard that could
    /// change the buffer goes through `DerefMut`, which empties this.
    room: Range<*mut MaybeUninit<u8>>,
}

// SAFETY: the pointers stand for a part of what the guard owns.
unsafe impl Send for Cursor where Guard<BufferPolicy>: Send {}
// SAFETY: as above, and they are followed only through `&mut self`.
unsafe impl Sync for Cursor where Guard<BufferPolicy>: Sync {}

impl Cursor {
    #[inline(always)]
    pub(super) fn new(guard: Guard<BufferPolicy>) -> Self {
        let mut cursor = Self { guard, room: UNKNOWN };
        cursor.find_room();
        cursor
    }

    #[inline(always)]
    pub(super) fn into_guard(self) -> Guard<BufferPolicy> {
        self.guard
    }

    #[inline(always)]
    pub(super) fn find_room(&mut self) {
        self.room = self.guard.contents().0.in_place().spare_capacity_mut().as_mut_ptr_range();
    }

    /// Says whether the room was known, and was more than enough.
    #[inline(always)]
    pub(super) fn try_append(&mut self, bytes: &[u8]) -> bool {
        let Range { start, end } = self.room;
        let spare: usize = end.addr() - start.addr();
        // Even an empty write must be refused when the room is unknown.
        if bytes.len() >= spare {
            return false;
        }
        let buffer: &mut BytesMut = self.guard.contents().0.in_place();
        let len: usize = buffer.capacity() - spare + bytes.len();
        // SAFETY: `room` is not empty, so it is the spare room, which has space for the bytes. Once
        // they are written, so is all up to the new length.
        unsafe {
            copy_short(slice::from_raw_parts_mut(start, bytes.len()), bytes);
            buffer.set_len(len);
        }
        self.room.start = start.wrapping_add(bytes.len());
        true
    }
}

impl Deref for Cursor {
    type Target = Guard<BufferPolicy>;

    #[inline(always)]
    fn deref(&self) -> &Guard<BufferPolicy> {
        &self.guard
    }
}

impl DerefMut for Cursor {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Guard<BufferPolicy> {
        self.room = UNKNOWN;
        &mut self.guard
    }
}
