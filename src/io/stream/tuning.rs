//! The numbers that decide how long a connection's buffers are.

/// The size of tokio's and tokio-util's buffers. Any connection may hold this much.
pub(crate) const USUAL_SIZE: usize = 8 * 1024;

/// The length of a read on a busy connection. Longer ones were no faster.
pub(crate) const LONG_READ: usize = 64 * 1024;

/// A relay starts long reads once it has moved this much with no pause. A slow receiver never gets
/// that far, and so never holds a long buffer.
pub(crate) const FULL_SPEED: usize = 2 * LONG_READ;

/// A relay that never has to wait yields after this many reads, which is tokio's budget for a task.
pub(crate) const READS_PER_TURN: usize = 128;

/// Longer than any packet that Linux delivers by default. So if a decoder reserves more, that is for
/// a frame that the peer has only declared, and need not all be offered to one read.
pub(crate) const LONGEST_PACKET: usize = 256 * 1024;

/// The least room for a read between frames: an Ethernet packet fits.
pub(crate) const PACKET_ROOM: usize = 1536;

/// Up to this many undecoded bytes move to a small buffer when a connection waits. Copying so few
/// costs next to nothing, however often that happens.
pub(crate) const SMALL_LEFTOVER: usize = 1024;

/// Enough for the header that a decoder consumes before a frame, or reserves after one.
pub(crate) const HEADER_ROOM: usize = 32;

/// A busy connection's buffer has room for this many frames. The incomplete frame at the end of each
/// buffer is copied to the next, so with fewer a larger share of the input would be copied.
pub(crate) const FRAMES_PER_BUFFER: usize = 3;

/// The estimate of the longest frame falls by one part in this many after each shorter frame.
pub(crate) const PEAK_DECAY: usize = 64;

/// A frame that has come in this many pieces keeps the room that its decoder reserved while it
/// waits. Otherwise a trickle would cost an allocation for every byte.
pub(crate) const TRICKLE: u8 = 3;
