//! The trait for types that know how to empty themselves.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::ffi::OsString;
use std::path::PathBuf;

use bytes::BytesMut;

/// Empties a value and keeps what it has allocated. [`Pool::resetting`](crate::Pool::resetting)
/// calls this on every return.
///
/// ```
/// #[derive(Default)]
/// struct Scratch {
///     name: String,
///     scores: Vec<f32>,
/// }
///
/// impl bpool::Reset for Scratch {
///     fn reset(&mut self) {
///         self.name.reset();
///         self.scores.reset();
///     }
/// }
///
/// let pool = bpool::Pool::<Scratch>::resetting(8);
/// pool.get().scores.push(0.5);
/// assert!(pool.get().scores.is_empty());
/// ```
pub trait Reset {
    /// Leaves nothing of the last use behind.
    fn reset(&mut self);
}

macro_rules! reset_by_clearing {
    ($($type:ident $(<$($parameter:ident),+>)?),+) => {$(
        impl $(<$($parameter),+>)? Reset for $type $(<$($parameter),+>)? {
            #[inline]
            fn reset(&mut self) {
                self.clear();
            }
        }
    )+};
}

reset_by_clearing! {
    String, OsString, PathBuf, BytesMut,
    Vec<T>, VecDeque<T>, LinkedList<T>, BinaryHeap<T>,
    HashMap<K, V, S>, HashSet<T, S>, BTreeMap<K, V>, BTreeSet<T>
}

impl<T: Reset + ?Sized> Reset for Box<T> {
    #[inline]
    fn reset(&mut self) {
        T::reset(self);
    }
}
