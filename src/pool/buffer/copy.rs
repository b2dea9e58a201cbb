//! Copying bytes into a buffer's spare room.

use std::mem::MaybeUninit;

use bytes::BytesMut;
use bytes::buf::UninitSlice;

pub(super) type Room = [MaybeUninit<u8>];

/// Appends `bytes` if they fit the spare room, and says whether they did.
///
/// `BytesMut`'s own method calls `memcpy` and then reads the length again, which slows tiny writes.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn append(to: &mut BytesMut, bytes: &[u8]) -> bool {
    let len: usize = to.len();
    let fits: bool = try_copy(to.spare_capacity_mut(), bytes);
    if fits {
        // SAFETY: that many bytes past the old length are in the buffer, and have been written.
        unsafe { to.set_len(len + bytes.len()) };
    }
    fits
}

/// Writes `bytes` at the start of `room` if they fit, and says whether they did.
#[inline(always)]
pub(super) fn try_copy(room: &mut Room, bytes: &[u8]) -> bool {
    let Some(room) = room.get_mut(..bytes.len()) else { return false };
    copy_short(room, bytes);
    true
}

#[inline(always)]
fn copy(room: &mut Room, bytes: &[u8]) {
    UninitSlice::uninit(room).copy_from_slice(bytes);
}

/// Up to 32 bytes are copied by moves that may overlap, which cost less than a call of `memcpy`.
#[inline(always)]
fn copy_short(room: &mut Room, bytes: &[u8]) {
    match bytes.len() {
        0 => {}
        len @ 1..4 => {
            [0, len / 2, len - 1].into_iter().for_each(|at| _ = room[at].write(bytes[at]))
        }
        4..8 => copy_ends::<4>(room, bytes),
        8..=16 => copy_ends::<8>(room, bytes),
        17..=32 => copy_ends::<16>(room, bytes),
        _ => copy(room, bytes),
    }
}

#[inline(always)]
fn copy_ends<const N: usize>(room: &mut Room, bytes: &[u8]) {
    let last: usize = bytes.len() - N;
    copy(&mut room[..N], &bytes[..N]);
    copy(&mut room[last..], &bytes[last..]);
}
