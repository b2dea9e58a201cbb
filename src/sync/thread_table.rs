//! A slot for each thread index that can be owned, filled on first use.

use std::{array, iter};

use super::{OnceBox, thread_index};

/// The lowest indices are claimed first, so their slots are inline, and one load nearer.
pub(crate) struct ThreadTable<T> {
    near: [OnceBox<T>; thread_index::FEWEST],
    far: Box<[OnceBox<T>]>,
}

impl<T> ThreadTable<T> {
    pub(crate) fn new() -> Self {
        let far: usize = thread_index::count() - thread_index::FEWEST;
        Self {
            near: array::from_fn(|_| OnceBox::new()),
            far: iter::repeat_with(OnceBox::new).take(far).collect(),
        }
    }

    /// A power of two.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.near.len() + self.far.len()
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> Option<&T> {
        match self.near.get(index) {
            Some(slot) => slot.get(),
            None => {
                unlikely();
                self.far.get(index - self.near.len())?.get()
            }
        }
    }

    /// As [`OnceBox::fill_from`].
    pub(crate) fn fill_from(&self, index: usize, source: &mut Option<Box<T>>) {
        self.near
            .get(index)
            .unwrap_or_else(|| &self.far[index - self.near.len()])
            .fill_from(source);
    }
}

#[cold]
#[inline(always)]
fn unlikely() {}
