//! A [`Pooled`] can be read and written if its value can.

use super::Pooled;

crate::forward::forward_io!(Pooled<T>, T::copy_to_bytes);
