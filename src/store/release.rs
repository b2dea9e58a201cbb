//! Frees many entries in a way that lets glibc shrink its heap, as it would for plain buffers.
//!
//! A heap shrinks only from the top, and the small blocks between our buffers stand in the way. The
//! first few that a thread frees stay in its cache, so they must be the lowest. The others are
//! merged only when a large block of the same heap is freed, so one must be, at the end.

use std::iter;

use super::node::Node;
use super::stack::Stack;
use crate::sync::MODEL;
use crate::unwind;

/// Fewer entries than this pin too little to matter.
const MANY: usize = 32;
/// A list with room for this many is too large to stay in the thread's cache itself.
const UNCACHED: usize = 512;
/// glibc's `FASTBIN_CONSOLIDATION_THRESHOLD`.
const LARGE: usize = 64 << 10;
/// The size and alignment of the heaps that glibc gives to threads.
const HEAP: usize = 64 << 20;

/// `enlarge` is called on one value in each heap, among those that `can_grow`.
pub(super) fn free<T>(
    mut removed: Stack<T>,
    can_grow: impl Fn(&T) -> bool,
    enlarge: impl Fn(&mut T, usize),
) {
    let count: usize = removed.iter().count();
    let mut nodes: Vec<Box<Node<T>>> = Vec::new();
    // A model must do the same on every run, whatever the addresses.
    if MODEL || count < MANY || nodes.try_reserve_exact(count.max(UNCACHED)).is_err() {
        return;
    }
    nodes.extend(iter::from_fn(|| removed.pop()));
    nodes.sort_unstable_by_key(|node| node.address());

    let mut last: Stack<T> = Stack::default();
    let mut heap: Option<usize> = None;
    let others = nodes.into_iter().filter_map(|node| {
        let its_heap: usize = node.address() / HEAP;
        if can_grow(node.value()) && heap.replace(its_heap) != Some(its_heap) {
            last.push(node);
            return None;
        }
        Some(node)
    });
    unwind::destroy_each(others, drop);
    while let Some(mut node) = last.pop() {
        enlarge(node.value_mut(), LARGE);
    }
}
