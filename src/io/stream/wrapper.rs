//! The methods of every type that wraps a stream.

/// For a pinned type with the given field, and one named `pool`.
macro_rules! wrapper_accessors {
    ($field:ident: $inner:ty) => {
        /// The stream inside.
        #[must_use]
        pub fn get_ref(&self) -> &$inner {
            &self.$field
        }

        /// The stream inside. Using it directly bypasses the buffered bytes.
        #[must_use]
        pub fn get_mut(&mut self) -> &mut $inner {
            &mut self.$field
        }

        /// As [`get_mut`](Self::get_mut), through a pin.
        #[must_use]
        pub fn get_pin_mut(self: std::pin::Pin<&mut Self>) -> std::pin::Pin<&mut $inner> {
            self.project().$field
        }

        /// The stream inside. Any buffered bytes are lost.
        #[must_use]
        pub fn into_inner(self) -> $inner {
            self.$field
        }

        /// The pool that buffers come from.
        #[must_use]
        pub fn pool(&self) -> &$crate::BufferPool {
            &self.pool
        }
    };
}

pub(crate) use wrapper_accessors;
