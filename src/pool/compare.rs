//! Comparing, hashing and iterating over a guard as the bytes that it holds.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::slice;

use bytes::{Bytes, BytesMut};

use crate::{Buffer, Slice};

macro_rules! like_bytes {
    ($guard:ty, $target:ty) => {
        /// Compares the contents with any bytes or text.
        impl<T: AsRef<[u8]> + ?Sized> PartialEq<T> for $guard {
            #[inline]
            fn eq(&self, other: &T) -> bool {
                self.as_ref() == other.as_ref()
            }
        }

        impl Eq for $guard {}

        impl<T: AsRef<[u8]> + ?Sized> PartialOrd<T> for $guard {
            #[inline]
            fn partial_cmp(&self, other: &T) -> Option<Ordering> {
                Some(self.as_ref().cmp(other.as_ref()))
            }
        }

        impl Ord for $guard {
            #[inline]
            fn cmp(&self, other: &Self) -> Ordering {
                self.as_ref().cmp(other.as_ref())
            }
        }

        impl $guard {
            /// Keeps `guard.cmp(&target)` compiling, which [`Ord::cmp`] would otherwise hide.
            #[doc(hidden)]
            #[inline]
            #[allow(clippy::should_implement_trait)]
            pub fn cmp(&self, other: &$target) -> Ordering {
                self.as_ref().cmp(&other[..])
            }
        }

        /// The same hash as that of the contents as a `[u8]`.
        impl Hash for $guard {
            #[inline]
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.as_ref().hash(state);
            }
        }

        impl<'a> IntoIterator for &'a $guard {
            type Item = &'a u8;
            type IntoIter = slice::Iter<'a, u8>;

            #[inline]
            fn into_iter(self) -> slice::Iter<'a, u8> {
                self.iter()
            }
        }

        // bytes gives each of these several comparisons already, so one more can spoil no
        // inference. That is not so for arrays.
        on_the_left!($guard: [u8], &[u8], str, &str, Vec<u8>, String, Bytes, BytesMut);
    };
}

macro_rules! on_the_left {
    ($guard:ty: $($left:ty),+) => {$(
        impl PartialEq<$guard> for $left {
            #[inline]
            fn eq(&self, guard: &$guard) -> bool {
                *guard == *self
            }
        }

        impl PartialOrd<$guard> for $left {
            #[inline]
            fn partial_cmp(&self, guard: &$guard) -> Option<Ordering> {
                guard.partial_cmp(self).map(Ordering::reverse)
            }
        }
    )+};
}

like_bytes!(Buffer, BytesMut);
like_bytes!(Slice, [u8]);
