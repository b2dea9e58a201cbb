//! The numbers that decide how long a connection's buffers are.

/// The size of tokio's and tokio-util's buffers. Any connection may hold this much.
pub(crate) const USUAL_SIZE: usize = 8 * 1024;

/// Longer reads than this save no more time.
pub(crate) const LONG_READ: usize = 64 * 1024;

/// A receiver that takes this much with no wait is not a slow one, which would sit on a long buffer.
pub(crate) const FULL_SPEED: usize = 2 * LONG_READ;

/// A relay that never has to wait yields after this many reads, which is tokio's budget for a task.
pub(crate) const READS_PER_TURN: usize = 128;

/// Above any packet that Linux delivers by default. A pool that wipes takes longer room for a frame
/// that the peer has only declared, and does not touch it before the bytes come.
pub(crate) const LONGEST_PACKET: usize = 256 * 1024;

/// The least room for a read between frames: an Ethernet packet fits.
pub(crate) const PACKET_ROOM: usize = 1536;

/// So few bytes cost next to nothing to move, however often a connection waits.
pub(crate) const SCRAP: usize = 1024;

/// Enough for the header that a decoder consumes before a frame, or reserves after one.
pub(crate) const HEADER_ROOM: usize = 32;

/// A full buffer holds this many frames, since part of one is copied for each buffer.
pub(crate) const FRAMES_PER_BUFFER: usize = 3;

/// A long frame is read in about this many parts. With fewer, the last read brings much of the next
/// frame, which then has to be copied. With more, the system calls cost more than that copy.
pub(crate) const READS_PER_FRAME: usize = 3;

/// A peak length loses one part in this many with each shorter one.
pub(crate) const PEAK_DECAY: usize = 64;

/// A frame that has come in this many pieces keeps the room that its decoder reserved while it
/// waits. Otherwise a trickle would cost an allocation for every byte.
pub(crate) const TRICKLE: u8 = 3;
