//! A user's key, whose `Drop` may panic.

use std::ops::Deref;

use crate::unwind;

/// If a key panics while another key's panic is unwinding, this wrapper prevents the abort.
pub(super) struct Key<K>(Option<K>);

impl<K> Key<K> {
    pub(super) fn new(key: K) -> Self {
        Self(Some(key))
    }
}

impl<K> Deref for Key<K> {
    type Target = K;

    fn deref(&self) -> &K {
        self.0.as_ref().expect("the key is taken only when it is dropped")
    }
}

impl<K> Drop for Key<K> {
    fn drop(&mut self) {
        unwind::contain(|| drop(self.0.take()));
    }
}
