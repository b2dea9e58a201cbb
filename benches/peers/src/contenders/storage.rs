//! What the rival object pools hold: a `Vec<u8>`, their fastest, unless a `BytesMut` is needed.

use std::ops::Deref;

use bytes::BytesMut;

pub trait Storage: Deref<Target = [u8]> + Send + Sync + 'static {
    fn with_capacity(capacity: usize) -> Self;
    fn append(&mut self, bytes: &[u8]);
    fn clear(&mut self);
}

macro_rules! storage {
    ($type:ty) => {
        impl Storage for $type {
            #[inline(always)]
            fn with_capacity(capacity: usize) -> Self {
                <$type>::with_capacity(capacity)
            }

            #[inline(always)]
            fn append(&mut self, bytes: &[u8]) {
                self.extend_from_slice(bytes);
            }

            #[inline(always)]
            fn clear(&mut self) {
                <$type>::clear(self);
            }
        }
    };
}

storage!(Vec<u8>);
storage!(BytesMut);
