//! A value in its box, which is the same box whether it is idle or in use.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;

use super::permits::Permits;
use super::usage::Usage;

/// How an entry was last returned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum State {
    /// It can be handed out at once.
    Ready = 0,
    /// It has readers, and can be handed out when they have gone.
    Parked = 1,
    /// As `Parked`, but its readers use only a little of it. It must go on counting against the
    /// bounds, so it is not evicted while they live, nor trimmed while the store is in use.
    Pinned = 2,
    /// As `Pinned`, and never trimmed while they live.
    #[cfg_attr(not(feature = "tokio"), allow(dead_code, reason = "only connections borrow"))]
    Lent = 3,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flag {
    /// It went cold because a search passed over it, so the next sweep must not take it for unused.
    /// A return clears this.
    Overtaken = 4,
    /// It counts against the store's [`Permits`], and may be pinned.
    HasPermit = 8,
}

/// A value that can be idle while it still has readers.
pub(super) trait Park: Sized {
    /// Whether the readers have gone, in which case it has been made fit for use.
    fn unpark(node: &mut Node<Self>) -> bool;

    /// Those of its store.
    fn permits(&self) -> &Permits;
}

// A tag's lowest byte has the state, the flags and the mark of the last trim to see it. Then come the
// class and the usage.
const STATE: u64 = 0x3;
const TRIM_SHIFT: u32 = 4;
const FLAGS: u64 = 0xff;
const CLASS_SHIFT: u32 = 8;
const USAGE_SHIFT: u32 = 16;

/// Aligned so that nodes used by different threads never share a cache line.
#[repr(C, align(64))]
pub(super) struct Node<T> {
    pub(super) value: T,
    /// Means nothing unless the node is on a list.
    pub(super) next: Option<NonNull<Self>>,
    /// One word, so that a buffer's node fits one line.
    tag: u64,
}

impl<T: Park> Node<T> {
    /// What the value counts for against the byte bound.
    #[inline]
    pub(super) fn size(&self) -> usize {
        self.usage().bytes()
    }

    #[inline]
    pub(super) fn class(&self) -> usize {
        ((self.tag >> CLASS_SHIFT) as u8).into()
    }

    #[inline]
    pub(super) fn usage(&self) -> Usage {
        Usage::from_bits(self.tag >> USAGE_SHIFT)
    }

    /// Sets the class and the size. It clears the state and the flags, and gives up any permit.
    #[inline]
    pub(super) fn describe(&mut self, class: usize, size: usize) {
        debug_assert!(class <= u8::MAX.into());
        self.release_permit();
        self.tag = Usage::new(1, size).to_bits() << USAGE_SHIFT | (class as u64) << CLASS_SHIFT;
    }

    /// Whether it is pinned or lent.
    #[inline]
    pub(super) fn is_pinned(&self) -> bool {
        self.tag & State::Pinned as u64 != 0
    }

    /// Whether it had readers when it was last looked at.
    pub(super) fn is_parked(&self) -> bool {
        self.tag & STATE != State::Ready as u64
    }

    pub(super) fn is_lent(&self) -> bool {
        self.tag & STATE == State::Lent as u64
    }

    /// Sets the state, and clears what sweeps and trims have noted.
    #[inline(always)]
    pub(super) fn mark_returned(&mut self, state: State) {
        let is_pinned: bool = matches!(state, State::Pinned | State::Lent);
        let permit: u64 = Flag::HasPermit as u64;
        // The tag seldom changes, and writing it would make the next get wait for the write.
        if self.tag & FLAGS != state as u64 | if is_pinned { permit } else { 0 } {
            // An entry that is not pinned keeps its permit for next time, unless others may need it.
            if !is_pinned && self.has(Flag::HasPermit) && self.value.permits().are_scarce() {
                self.release_permit();
            }
            self.tag = self.tag & (!FLAGS | permit) | state as u64;
        }
    }

    /// Marks it as seen by this trim, and says whether another had seen it since it was last
    /// returned. A plain flag would not do: a trim meets a node twice if a thief carries it to a
    /// cache that is still ahead.
    pub(super) fn mark_seen(&mut self, trim_number: u64) -> bool {
        let (seen_by, this_trim): (u64, u64) = (self.tag >> TRIM_SHIFT & 3, 1 + trim_number % 3);
        self.tag ^= (seen_by ^ this_trim) << TRIM_SHIFT;
        seen_by != 0 && seen_by != this_trim
    }

    /// For a parked node whose readers have gone.
    pub(super) fn mark_ready(&mut self) {
        self.release_permit();
        self.tag &= !STATE;
    }

    #[inline(always)]
    pub(super) fn release_permit(&mut self) {
        if self.replace(Flag::HasPermit, false) {
            self.value.permits().release(self.usage());
        }
    }

    #[inline]
    pub(super) fn has(&self, flag: Flag) -> bool {
        self.tag & flag as u64 != 0
    }

    /// Sets or clears a flag, and says whether it was set before.
    #[inline]
    pub(super) fn replace(&mut self, flag: Flag, is_set: bool) -> bool {
        let was_set: bool = self.has(flag);
        self.tag ^= if was_set == is_set { 0 } else { flag as u64 };
        was_set
    }
}

/// Owns a node. It is not a `Box`, because the compiler takes a `Box` argument to be unaliased until
/// the function returns. A returned node can be taken by another thread before that.
pub(super) struct NodeBox<T>(NonNull<Node<T>>, PhantomData<Box<T>>);

// SAFETY: it owns the node alone, and does not follow `next`.
unsafe impl<T: Send> Send for NodeBox<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for NodeBox<T> {}

impl<T: UnwindSafe> UnwindSafe for NodeBox<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for NodeBox<T> {}

impl<T> NodeBox<T> {
    pub(super) fn new(value: T) -> Self {
        let node = Box::new(Node { value, next: None, tag: 0 });
        Self(Box::leak(node).into(), PhantomData)
    }

    #[inline]
    pub(super) fn into_raw(self) -> NonNull<Node<T>> {
        ManuallyDrop::new(self).0
    }

    /// # Safety
    ///
    /// `node` must have come from [`Self::into_raw`], and have no other owner.
    #[inline]
    pub(super) unsafe fn from_raw(node: NonNull<Node<T>>) -> Self {
        Self(node, PhantomData)
    }
}

impl<T> Deref for NodeBox<T> {
    type Target = Node<T>;

    #[inline]
    fn deref(&self) -> &Node<T> {
        // SAFETY: we own the node.
        unsafe { self.0.as_ref() }
    }
}

impl<T> DerefMut for NodeBox<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Node<T> {
        // SAFETY: we own the node, and are borrowed mutably.
        unsafe { self.0.as_mut() }
    }
}

impl<T> Drop for NodeBox<T> {
    fn drop(&mut self) {
        // SAFETY: `new` leaked this box, and we own it.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}
