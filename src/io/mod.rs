//! Reading and rendering into buffers.
