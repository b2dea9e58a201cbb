//! Which buffers are kept, and on which shelf.

use std::panic::{RefUnwindSafe, UnwindSafe};

use bytes::{Bytes, BytesMut};

use super::storage::{Storage, View};
use crate::store::{Entry, Event, Policy, Store};
use crate::sync::Arc;

/// The heap that an idle buffer takes beside its bytes: its box, and the header that bytes adds
/// when it is first split.
pub(crate) const BOOKKEEPING_BYTES: usize =
    Store::<BufferPolicy>::BOX_BYTES + 5 * size_of::<usize>();

/// The sizes that a pool of buffers makes and keeps.
pub(crate) trait Sizing: Send + Sync + UnwindSafe + RefUnwindSafe {
    /// The capacity of a new buffer for `shelf`.
    fn capacity(&self, shelf: u8) -> usize;

    fn max_capacity(&self) -> usize;

    /// The shelf for a returned allocation of `size` bytes, of which `used` were written.
    fn judge(&self, size: usize, used: usize) -> Result<u8, Event>;
}

#[derive(Clone, Copy)]
pub(super) struct Fixed {
    pub(super) capacity: usize,
    pub(super) max_capacity: usize,
}

impl Sizing for Fixed {
    fn capacity(&self, _shelf: u8) -> usize {
        self.capacity
    }

    fn max_capacity(&self) -> usize {
        self.max_capacity
    }

    fn judge(&self, size: usize, _used: usize) -> Result<u8, Event> {
        match size {
            _ if size > self.max_capacity => Err(Event::Oversize),
            _ if size < self.capacity => Err(Event::Unfit),
            _ => Ok(0),
        }
    }
}

pub(crate) struct BufferPolicy {
    pub(crate) sizing: Box<dyn Sizing>,
    pub(crate) wipe: bool,
    /// Whether every return is inspected, even of a buffer that cannot have changed size.
    pub(crate) watches: bool,
}

impl Policy for BufferPolicy {
    type Item = Storage;

    #[inline(always)]
    fn is_settled(&self, storage: &Storage) -> bool {
        storage.is_plain()
    }

    #[inline(always)]
    fn inspect(entry: Entry<Self>) -> Option<Entry<Self>> {
        measure(entry)
    }

    #[inline(always)]
    fn renew(storage: &mut Storage) {
        storage.buffer.clear();
    }

    fn usual_bytes(&self, shelf: usize) -> Option<usize> {
        (!self.watches).then(|| self.sizing.capacity(shelf as u8))
    }

    #[inline]
    fn shelf(storage: &Storage) -> usize {
        storage.shelf.into()
    }

    #[inline(always)]
    fn unpark(storage: &mut Storage, size: usize) -> bool {
        storage.unpark(size)
    }
}

/// A new buffer for `shelf`, and its size.
#[inline]
pub(super) fn fresh(policy: &BufferPolicy, shelf: u8) -> (Storage, usize) {
    let buffer: BytesMut = BytesMut::with_capacity(policy.sizing.capacity(shelf));
    let size: usize = buffer.capacity();
    (Storage::fresh(buffer, shelf, policy.watches), size)
}

#[inline]
pub(crate) fn allocate(store: &Arc<Store<BufferPolicy>>, shelf: u8) -> Entry<BufferPolicy> {
    Entry::new_with(store, Event::Miss, || fresh(store.policy(), shelf))
}

/// A buffer above the maximum, counted on `shelf` and inspected on return.
pub(crate) fn allocate_oversize(
    store: &Arc<Store<BufferPolicy>>,
    shelf: u8,
    size: usize,
) -> Entry<BufferPolicy> {
    let mut storage: Storage =
        Storage::fresh(BytesMut::with_capacity(size), shelf, store.policy().watches);
    storage.expose();
    Entry::new(store, storage, size, Event::Miss)
}

pub(crate) fn adopt(store: &Arc<Store<BufferPolicy>>, buffer: BytesMut) {
    let mut storage: Storage = Storage::fresh(buffer, 0, store.policy().watches);
    storage.expose();
    Entry::new(store, storage, 0, Event::Adopted).inspect_and_keep();
}

/// The slow half of a return: measures the buffer, and settles all but one that can be kept.
#[inline]
fn measure(mut entry: Entry<BufferPolicy>) -> Option<Entry<BufferPolicy>> {
    let unused: usize = entry.spare();
    let size: Option<usize> = if entry.view == View::Whole {
        entry.buffer.clear();
        Some(entry.bytes())
    } else {
        entry.reclaim()
    };
    let wipe: bool = entry.policy().wipe;
    if wipe {
        entry.wipe();
    }
    // A parked buffer would come back with its readers' bytes unwiped.
    let parkable: bool = entry.view == View::Narrowed && !wipe;
    let shelved: Result<(), Event> = match size.or(parkable.then(|| entry.bytes())) {
        Some(size) => shelve(&mut entry, size, unused),
        None => Err(Event::Shared),
    };
    match shelved {
        Ok(()) if size.is_some() => return Some(entry),
        Ok(()) => entry.park(),
        Err(reason) => entry.discard(reason),
    }
    None
}

/// Splits the contents off as `Bytes`, and parks the rest. The buffer must not be empty.
#[inline]
pub(super) fn freeze(mut entry: Entry<BufferPolicy>) -> Bytes {
    if entry.is_measured() && !entry.watched {
        return split_and_park(entry);
    }
    let unused: usize = entry.spare();
    let mut size: usize = entry.bytes();
    if !entry.is_measured() {
        size = match entry.measure_with_contents(size) {
            Ok(size) => size,
            Err(frozen) => {
                entry.discard(Event::Shared);
                return frozen;
            }
        };
    }
    match shelve(&mut entry, size, unused) {
        Ok(()) => split_and_park(entry),
        Err(reason) => entry.detach(reason).buffer.freeze(),
    }
}

fn split_and_park(mut entry: Entry<BufferPolicy>) -> Bytes {
    let frozen: Bytes = entry.share();
    entry.park();
    frozen
}

/// Charges the entry at `size` and moves it to the shelf for that, if there is one. What was used
/// is told by the room left, since the length omits what has been read off the front.
#[inline]
fn shelve(entry: &mut Entry<BufferPolicy>, size: usize, unused: usize) -> Result<(), Event> {
    let shelf: u8 = entry.policy().sizing.judge(size, size.saturating_sub(unused))?;
    if shelf != entry.shelf {
        entry.record(Event::Released);
        entry.shelf = shelf;
        entry.record(Event::Adopted);
    }
    entry.set_bytes(size);
    entry.watched = entry.policy().watches;
    Ok(())
}
