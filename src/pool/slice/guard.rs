//! The guard of a fixed-width slice.

use std::fmt;
use std::ops::{Deref, DerefMut, Range};

use bytes::Bytes;

use super::policy::{Frame, SlicePolicy};
use crate::store::{Entry, Event, Loan};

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
    pub(super) loan: Loan<SlicePolicy>,
}

impl Slice {
    #[inline]
    pub(super) fn new(loan: Loan<SlicePolicy>) -> Self {
        Self { loan }
    }

    /// As dropping it, but never takes a busy pool for a full one. May wait briefly.
    #[cfg(feature = "limit")]
    #[inline]
    pub(crate) fn return_exactly(this: Self) {
        this.loan.return_exactly();
    }

    /// Takes the header and payload out of the pool for good. Copies only in a pool with an
    /// alignment.
    #[must_use = "use `Slice::discard` to free the slice"]
    pub fn detach(this: Self) -> Vec<u8> {
        let wanted: Range<usize> = this.header_and_payload();
        let mut bytes: Vec<u8> = this.loan.into_entry().detach(Event::Released).block.into_vec();
        bytes.truncate(wanted.end);
        bytes.drain(..wanted.start);
        bytes
    }

    /// Frees the slice instead of returning it.
    pub fn discard(this: Self) {
        let mut entry: Entry<SlicePolicy> = this.loan.into_entry();
        let (frame, policy): (&mut Frame, &SlicePolicy) = entry.parts();
        policy.wipe_if_asked(&mut frame.block);
        entry.discard(Event::Released);
    }

    /// Turns the payload into [`Bytes`] with no copy, for one small allocation. The slice stays in
    /// use until the last clone or slice of that is gone, and then returns to the pool.
    #[must_use]
    pub fn freeze(this: Self) -> Bytes {
        Bytes::from_owner(this)
    }

    /// As [`Slice::freeze`], with the header in front.
    #[must_use]
    pub fn freeze_with_header(this: Self) -> Bytes {
        struct WithHeader(Slice);

        impl AsRef<[u8]> for WithHeader {
            fn as_ref(&self) -> &[u8] {
                self.0.with_header()
            }
        }

        Bytes::from_owner(WithHeader(this))
    }

    /// Shortens the payload to `len` bytes, if it is longer. The next user gets the full width.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.loan.contents().0.payload_end = self.loan.payload_start + len.min(self.len());
    }

    /// The header room.
    #[inline]
    #[must_use]
    pub fn header(&self) -> &[u8] {
        &self.loan.block[self.loan.policy().header_start..self.loan.payload_start]
    }

    /// The header room, to write to.
    #[inline]
    #[must_use]
    pub fn header_mut(&mut self) -> &mut [u8] {
        let (frame, policy): (&mut Frame, &SlicePolicy) = self.loan.contents();
        &mut frame.block[policy.header_start..frame.payload_start]
    }

    /// The header and the payload together, ready to send.
    #[inline]
    #[must_use]
    pub fn with_header(&self) -> &[u8] {
        &self.loan.block[self.header_and_payload()]
    }

    /// The header and the payload together, to receive into.
    #[inline]
    #[must_use]
    pub fn with_header_mut(&mut self) -> &mut [u8] {
        let range: Range<usize> = self.header_and_payload();
        &mut self.loan.contents().0.block[range]
    }

    #[inline]
    fn header_and_payload(&self) -> Range<usize> {
        self.loan.policy().header_start..self.loan.payload_end
    }
}

impl Deref for Slice {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.loan.block[self.loan.payload_start..self.loan.payload_end]
    }
}

impl DerefMut for Slice {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        let frame: &mut Frame = self.loan.contents().0;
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
