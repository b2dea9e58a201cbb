//! The methods that the three transports share.

/// For a pinned type with the field `codec`.
macro_rules! codec_accessors {
    ($codec:ty, $get:ident, $get_mut:ident, $get_pin_mut:ident) => {
        #[doc = concat!("The ", stringify!($get), ".")]
        #[must_use]
        pub fn $get(&self) -> &$codec {
            &self.codec
        }

        #[doc = concat!("The ", stringify!($get), ", to change.")]
        #[must_use]
        pub fn $get_mut(&mut self) -> &mut $codec {
            &mut self.codec
        }

        #[doc = concat!("The ", stringify!($get), ", to change through a pin.")]
        #[must_use]
        pub fn $get_pin_mut(self: std::pin::Pin<&mut Self>) -> &mut $codec {
            self.project().codec
        }
    };
}

/// For a type with the fields `reader` and `pool`.
macro_rules! read_accessors {
    () => {
        /// The bytes that have been read and not yet decoded.
        #[must_use]
        pub fn read_buffer(&self) -> &bytes::BytesMut {
            &self.reader.buffer.bytes
        }

        /// The undecoded bytes, to change. If no buffer is held, this takes one until the next
        /// poll for a frame. Room that you reserve in it is offered to the next read.
        #[must_use]
        pub fn read_buffer_mut(&mut self) -> &mut bytes::BytesMut {
            self.reader.buffer.edit(&self.pool)
        }
    };
}

/// For a type with the fields `writer` and `pool`.
macro_rules! write_accessors {
    () => {
        /// The bytes that have been encoded and not yet written.
        #[must_use]
        pub fn write_buffer(&self) -> &bytes::BytesMut {
            &self.writer.bytes
        }

        /// The unwritten bytes, to change. If no buffer is held, this takes one until the next
        /// flush.
        #[must_use]
        pub fn write_buffer_mut(&mut self) -> &mut bytes::BytesMut {
            self.writer.prepare(&self.pool)
        }

        /// With this many bytes unwritten, the sink flushes before it takes another frame. The
        /// default is 8 KiB.
        #[must_use]
        pub fn backpressure_boundary(&self) -> usize {
            self.writer.boundary
        }

        /// Sets the [`backpressure_boundary`](Self::backpressure_boundary).
        pub fn set_backpressure_boundary(&mut self, boundary: usize) {
            self.writer.boundary = boundary;
        }
    };
}

pub(super) use {codec_accessors, read_accessors, write_accessors};
