//! A value in its box, which is the same box whether it is idle or in use.

use std::{mem, ptr};

use super::usage::{MAX_BYTES, Usage};

/// Something that looks for unused entries. Each has a bit in every node, as in the CLOCK
/// algorithm: a sweep sets it, a return clears it, and the next sweep frees what still has it.
#[derive(Clone, Copy)]
pub(super) enum Clock {
    Trim = 1,
    Pressure = 2,
    Decay = 4,
}

/// Aligned so that nodes used by different threads never share a cache line.
#[repr(C, align(64))]
pub(crate) struct Node<T> {
    value: T,
    /// `None` unless the node is on a stack.
    next: Option<Box<Self>>,
    /// Five bytes hold any size, and let a buffer's node fit one cache line.
    size: [u8; 5],
    class: u8,
    clocks: u8,
    is_standard: bool,
}

impl<T> Node<T> {
    pub(super) fn new(value: T) -> Box<Self> {
        Box::new(Self { value, next: None, size: [0; 5], class: 0, clocks: 0, is_standard: false })
    }

    #[inline]
    pub(super) fn value(&self) -> &T {
        &self.value
    }

    #[inline]
    pub(super) fn value_mut(&mut self) -> &mut T {
        &mut self.value
    }

    pub(super) fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }

    /// What the value counts for against the byte bound.
    #[inline]
    pub(super) fn size(&self) -> usize {
        let [a, b, c, d, e]: [u8; 5] = self.size;
        u64::from_le_bytes([a, b, c, d, e, 0, 0, 0]) as usize
    }

    #[inline]
    pub(super) fn usage(&self) -> Usage {
        Usage::new(1, self.size())
    }

    #[inline]
    pub(super) fn class(&self) -> usize {
        self.class.into()
    }

    /// Whether it has exactly its class's size, and its next return needs no inspection. Only such
    /// a node takes the fast paths, which do not read its size.
    #[inline]
    pub(super) fn is_standard(&self) -> bool {
        self.is_standard
    }

    #[inline]
    pub(super) fn describe(&mut self, class: usize, size: usize, is_standard: bool) {
        let [size @ .., _, _, _]: [u8; 8] = (size.min(MAX_BYTES) as u64).to_le_bytes();
        (self.size, self.class, self.is_standard) = (size, class as u8, is_standard);
    }

    #[inline]
    pub(super) fn require_inspection(&mut self) {
        self.is_standard = false;
    }

    #[inline]
    pub(super) fn mark_used(&mut self) {
        self.clocks = 0;
    }

    /// Sets the clock's bit, and says whether it was set already.
    pub(super) fn mark_unused(&mut self, clock: Clock) -> bool {
        let was_unused: bool = self.clocks & clock as u8 != 0;
        self.clocks |= clock as u8;
        was_unused
    }

    pub(super) fn next(&self) -> Option<&Self> {
        self.next.as_deref()
    }

    #[inline]
    pub(super) fn next_mut(&mut self) -> &mut Option<Box<Self>> {
        &mut self.next
    }

    /// For a node that is on no stack. It only writes, so it need not wait for the cache line.
    #[inline]
    pub(super) fn link(&mut self, next: Option<Box<Self>>) {
        mem::forget(mem::replace(&mut self.next, next));
    }
}
