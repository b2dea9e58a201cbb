//! A value in its box, which is the same box whether it is idle or in use.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;

use super::usage::Usage;

/// How an entry was last returned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum State {
    /// It can be handed out at once.
    Ready = 0,
    /// It has readers, and can be handed out when they have gone.
    Parked = 1,
    /// As `Parked`, but its readers hold far more than they need. It must go on counting against
    /// the bounds, so it is not evicted while they live, nor trimmed while the store is in use.
    Pinned = 2,
    /// As `Pinned`, and never trimmed while they live.
    #[cfg_attr(not(feature = "tokio"), allow(dead_code, reason = "only connections borrow"))]
    Lent = 3,
}

/// Set by a sweep and cleared by a return, so that the next sweep can tell what has gone unused.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    /// Of the store's own sweeps.
    Stale = 4,
    /// Of `trim`, whose periods are the user's.
    Trim = 8,
}

// A tag has the flags in its lowest byte, then the class, and then the usage.
const STATE: u64 = 0x3;
const FLAGS: u64 = 0xff;
const CLASS_SHIFT: u32 = 8;
const USAGE_SHIFT: u32 = 16;

/// Aligned so that nodes used by different threads never share a cache line.
#[repr(C, align(64))]
pub(crate) struct Node<T> {
    pub(super) value: T,
    /// Means nothing unless the node is on a list.
    pub(super) next: Option<NonNull<Self>>,
    /// One word, so that a buffer's node fits one line.
    tag: u64,
}

impl<T> Node<T> {
    /// What the value counts for against the byte bound.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.usage().bytes()
    }

    #[inline]
    pub(crate) fn class(&self) -> usize {
        ((self.tag >> CLASS_SHIFT) as u8).into()
    }

    #[inline]
    pub(super) fn usage(&self) -> Usage {
        Usage::from_bits(self.tag >> USAGE_SHIFT)
    }

    /// It also forgets the state.
    #[inline]
    pub(super) fn describe(&mut self, class: usize, size: usize) {
        debug_assert!(class <= u8::MAX.into());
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

    /// Sets the state, and clears the marks.
    #[inline]
    pub(super) fn mark_returned(&mut self, state: State) {
        // They seldom change, and the next get would have to wait for the store.
        if self.tag & FLAGS != state as u64 {
            self.tag = self.tag & !FLAGS | state as u64;
        }
    }

    /// For a parked node whose readers have gone.
    pub(super) fn mark_ready(&mut self) {
        self.tag &= !STATE;
    }

    /// Sets the mark, and says whether it was set already.
    pub(super) fn mark(&mut self, mark: Mark) -> bool {
        let was_set: bool = self.tag & mark as u64 != 0;
        self.tag |= mark as u64;
        was_set
    }
}

/// Owns a node. Unlike a `Box`, it does not promise that no other thread touches the node before
/// the function that was given it returns, which a return cannot promise.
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
