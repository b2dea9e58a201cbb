//! The guard of a fixed-width slice.

use std::fmt;
use std::ops::{Deref, DerefMut, Range};

use bytes::Bytes;

use super::policy::{Frame, SlicePolicy};
use crate::store::{Entry, Event, Guard};

/// A fixed-width slice that returns to its pool when dropped, on any thread.
///
/// It dereferences to the payload. The header room lies directly in front of that.
///
/// ```
/// let pool = bpool::SlicePool::builder().width(1500).header(2).build()?;
/// let mut packet = pool.get();
/// packet[..4].copy_from_slice(b"ping");
/// packet.truncate(4);
/// packet.header_mut().copy_from_slice(&4_u16.to_be_bytes());
/// assert_eq!(packet.with_header(), b"\0\x04ping");
/// # Ok::<(), bpool::ConfigError>(())
/// ```
pub struct Slice {
    pub(super) guard: Guard<SlicePolicy>,
}

impl Slice {
    #[inline]
    pub(super) fn new(mut entry: Entry<SlicePolicy>) -> Self {
        entry.payload_end = entry.block.len();
        Self { guard: Guard::new(entry) }
    }

    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn return_exactly(this: Self) {
        this.guard.return_exactly();
    }

    /// Takes the header and payload out of the pool for good. Copies only in a pool with an
    /// alignment.
    #[must_use = "use `Slice::discard` to free the slice"]
    pub fn detach(self) -> Vec<u8> {
        let wanted: Range<usize> = self.header_and_payload();
        let mut entry: Entry<SlicePolicy> = self.guard.into_entry();
        let (frame, policy): (&mut Frame, &SlicePolicy) = entry.parts();
        if policy.layout.align() > 1 {
            let copy: Vec<u8> = frame.block[wanted].to_vec();
            policy.wipe_if_asked(&mut frame.block);
            entry.discard(Event::Released);
            return copy;
        }
        // What was truncated stays in the vector's spare room, where the caller cannot see it.
        policy.wipe_if_asked(&mut frame.block[wanted.end..]);
        let mut bytes: Vec<u8> = entry.detach().block.into_vec();
        bytes.truncate(wanted.end);
        bytes
    }

    /// Frees the slice instead of returning it.
    pub fn discard(self) {
        let mut entry: Entry<SlicePolicy> = self.guard.into_entry();
        let (frame, policy): (&mut Frame, &SlicePolicy) = entry.parts();
        policy.wipe_if_asked(&mut frame.block);
        entry.discard(Event::Released);
    }

    /// Turns the payload into [`Bytes`] with no copy and one small allocation. The slice stays in
    /// use until the last clone or slice of that is gone, and then returns to the pool.
    #[must_use]
    pub fn freeze(self) -> Bytes {
        Bytes::from_owner(self)
    }

    /// As [`Slice::freeze`], with the header in front.
    #[must_use]
    pub fn freeze_with_header(self) -> Bytes {
        struct WithHeader(Slice);

        impl AsRef<[u8]> for WithHeader {
            fn as_ref(&self) -> &[u8] {
                self.0.with_header()
            }
        }

        Bytes::from_owner(WithHeader(self))
    }

    /// Shortens the payload to `len` bytes, if it is longer. The next user gets the full width.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.guard.payload_end = self.guard.payload_start + len.min(self.len());
    }

    /// The header room.
    #[inline]
    #[must_use]
    pub fn header(&self) -> &[u8] {
        &self.guard.block[self.guard.policy().header_start..self.guard.payload_start]
    }

    /// The header room, to write to.
    #[inline]
    #[must_use]
    pub fn header_mut(&mut self) -> &mut [u8] {
        let (frame, policy): (&mut Frame, &SlicePolicy) = self.guard.parts();
        &mut frame.block[policy.header_start..frame.payload_start]
    }

    /// The header and the payload together, ready to send.
    #[inline]
    #[must_use]
    pub fn with_header(&self) -> &[u8] {
        &self.guard.block[self.header_and_payload()]
    }

    /// The header and the payload together, to receive into.
    #[inline]
    #[must_use]
    pub fn with_header_mut(&mut self) -> &mut [u8] {
        let range: Range<usize> = self.header_and_payload();
        &mut self.guard.block[range]
    }

    #[inline]
    fn header_and_payload(&self) -> Range<usize> {
        self.guard.policy().header_start..self.guard.payload_end
    }
}

impl Deref for Slice {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.guard.block[self.guard.payload_start..self.guard.payload_end]
    }
}

impl DerefMut for Slice {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        let frame: &mut Frame = &mut self.guard;
        &mut frame.block[frame.payload_start..frame.payload_end]
    }
}

impl AsRef<[u8]> for Slice {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl AsMut<[u8]> for Slice {
    #[inline]
    fn as_mut(&mut self) -> &mut [u8] {
        self
    }
}

/// [`Slice::freeze`].
impl From<Slice> for Bytes {
    fn from(slice: Slice) -> Self {
        Slice::freeze(slice)
    }
}

/// Shows no contents.
impl fmt::Debug for Slice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Slice")
            .field("len", &self.len())
            .field("header", &self.header().len())
            .finish_non_exhaustive()
    }
}
