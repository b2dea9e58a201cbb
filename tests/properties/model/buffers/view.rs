//! Whatever has left a guard and may still share its storage: split, frozen or detached.

use bytes::{BufMut, Bytes, BytesMut};

/// Each with its twin, which shares the storage of the guard's twin in the same way.
pub enum View {
    Mutable([BytesMut; 2]),
    Frozen([Bytes; 2]),
}

impl View {
    pub fn into_mutable(self) -> [BytesMut; 2] {
        match self {
            Self::Mutable(pair) => pair,
            Self::Frozen(pair) => pair.map(BytesMut::from),
        }
    }

    /// Freezes a mutable view, and thaws a frozen one.
    pub fn convert(self) -> Self {
        match self {
            Self::Mutable(pair) => Self::Frozen(pair.map(BytesMut::freeze)),
            Self::Frozen(_) => Self::Mutable(self.into_mutable()),
        }
    }

    pub fn end_as_vec(self) {
        let [bytes, twin] = match self {
            Self::Mutable(pair) => pair.map(Vec::from),
            Self::Frozen(pair) => pair.map(Vec::from),
        };
        assert!(bytes == twin, "a view became a Vec of other bytes");
    }

    /// Clones a frozen view, and halves a mutable one.
    pub fn fork(&mut self) -> Self {
        match self {
            Self::Mutable(pair) => Self::Mutable(pair.each_mut().map(|b| b.split_off(b.len() / 2))),
            Self::Frozen(pair) => Self::Frozen(pair.clone()),
        }
    }

    /// Writes over all that a mutable view can reach or reclaim.
    pub fn scribble(&mut self, mark: u8) {
        if let Self::Mutable(pair) = self {
            for buffer in &mut *pair {
                buffer.clear();
                _ = buffer.try_reclaim(buffer.capacity() + 1);
            }
            let len = pair[0].capacity();
            pair.iter_mut().for_each(|buffer| buffer.put_bytes(mark, len));
        }
    }

    pub fn check(&self) {
        let is_intact = match self {
            Self::Mutable([buffer, twin]) => buffer == twin,
            Self::Frozen([bytes, twin]) => bytes == twin,
        };
        assert!(is_intact, "a view's bytes differ from its twin's");
    }
}
