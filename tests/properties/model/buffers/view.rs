//! Whatever has left a guard and may still share its storage: split, frozen or detached.

use std::rc::Rc;

use bytes::{BufMut, Bytes, BytesMut};

pub struct View {
    pub body: Body,
    pub contents: Vec<u8>,
    /// Shared by the views that keep a guard alive, as those of a wiping pool do.
    pub loan: Option<Rc<()>>,
}

pub enum Body {
    Mutable(BytesMut),
    Frozen(Bytes),
}

impl View {
    pub fn mutable(buffer: BytesMut, contents: Vec<u8>) -> Self {
        Self { body: Body::Mutable(buffer), contents, loan: None }
    }

    pub fn frozen(bytes: Bytes, contents: Vec<u8>) -> Self {
        Self { body: Body::Frozen(bytes), contents, loan: None }
    }

    pub fn into_mutable(self) -> (BytesMut, Vec<u8>) {
        match self.body {
            Body::Mutable(buffer) => (buffer, self.contents),
            Body::Frozen(bytes) => (bytes.into(), self.contents),
        }
    }

    /// Freezes a mutable view, and thaws a frozen one.
    pub fn convert(self) -> Self {
        match self.body {
            Body::Mutable(buffer) => Self::frozen(buffer.freeze(), self.contents),
            Body::Frozen(bytes) => Self::mutable(bytes.into(), self.contents),
        }
    }

    pub fn end_as_vec(self) {
        let bytes: Vec<u8> = match self.body {
            Body::Mutable(buffer) => buffer.into(),
            Body::Frozen(bytes) => bytes.into(),
        };
        assert_eq!(bytes, self.contents);
    }

    /// Clones a frozen view, and halves a mutable one.
    pub fn fork(&mut self) -> Self {
        match &mut self.body {
            Body::Mutable(buffer) => {
                let middle = buffer.len() / 2;
                Self::mutable(buffer.split_off(middle), self.contents.split_off(middle))
            }
            Body::Frozen(bytes) => Self {
                loan: self.loan.clone(),
                ..Self::frozen(bytes.clone(), self.contents.clone())
            },
        }
    }

    /// Writes over all that a mutable view can reach or reclaim.
    pub fn scribble(&mut self, mark: u8) {
        if let Body::Mutable(buffer) = &mut self.body {
            buffer.clear();
            _ = buffer.try_reclaim(buffer.capacity() + 1);
            buffer.put_bytes(mark, buffer.capacity());
            self.contents = vec![mark; buffer.len()];
        }
    }

    pub fn check(&self) {
        let bytes: &[u8] = match &self.body {
            Body::Mutable(buffer) => buffer,
            Body::Frozen(bytes) => bytes,
        };
        assert!(bytes == self.contents, "a view's bytes changed");
    }
}
