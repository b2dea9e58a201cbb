//! What the timed loops ask of a contender.

use std::hint::black_box;

use bytes::Bytes;

/// The bytes written to every buffer.
pub type Payload = [u8; 64];

/// Aligned, so that where the linker puts it cannot change what a copy costs.
#[repr(align(64))]
struct Aligned(Payload);

static PAYLOAD: Aligned = Aligned([0x5a; 64]);

/// Somewhere to get buffers. Dropping one returns it.
///
/// Sources are leaked, so a rival whose guards borrow their pool pays for no `Arc`.
pub trait Source: Sync + 'static {
    type Buffer: Send + 'static;

    /// Gets a buffer and writes `payload` to it.
    fn fill(&'static self, payload: &Payload) -> Self::Buffer;

    /// Where the payload went.
    fn address(buffer: &mut Self::Buffer) -> *const u8;

    /// Applies the settings that the source keeps per thread.
    fn enter_thread(&self) {}
}

/// A source whose buffers can become `Bytes`.
pub trait Freeze: Source {
    fn freeze(buffer: Self::Buffer) -> Bytes;
}

/// A source whose buffers can be freed instead of returned.
pub trait Discard: Source {
    fn discard(buffer: Self::Buffer);
}

/// The payload, with its contents hidden from the optimiser.
#[inline(always)]
pub fn payload() -> &'static Payload {
    black_box(&PAYLOAD.0)
}

/// Gets and writes one buffer, in a way that the optimiser cannot remove.
///
/// Only the address escapes. Passing the guard to `black_box` would force it onto the stack,
/// which costs more the wider the guard is.
#[inline(always)]
pub fn produce<S: Source>(source: &'static S) -> S::Buffer {
    let mut buffer: S::Buffer = source.fill(payload());
    black_box(S::address(&mut buffer));
    buffer
}

/// Freezes every buffer of a source.
pub struct Frozen<S>(pub S);

impl<S: Freeze> Source for Frozen<S> {
    type Buffer = Bytes;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Bytes {
        S::freeze(self.0.fill(payload))
    }

    #[inline(always)]
    fn address(bytes: &mut Bytes) -> *const u8 {
        bytes.as_ptr()
    }

    fn enter_thread(&self) {
        self.0.enter_thread();
    }
}
