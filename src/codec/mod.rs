//! Framed transports on pooled buffers.
