//! Which entry each key has. The only lock that keys share is here.
//!
//! No user code runs under it, not even a key's `Hash`, `Eq` or `Drop`. Rows are filed by hash and
//! then by a serial number that only grows. A search takes rows of the right hash out one at a
//! time to compare them, and meets any that was added meanwhile because that sorts last.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash, RandomState};
use std::mem;
use std::sync::Arc;

use super::entry::{Entry, EntryRef};
use super::key::Key;
use super::{KeyedError, WhenFull};
use crate::expiry::Tick;
use crate::sync::{Mutex, lock};
use crate::wait::Semaphore;

/// How many unused keys are weighed for eviction, so that its cost does not grow with the table.
const EVICTION_SAMPLE: usize = 64;

/// A hash and a serial number.
pub(super) type RowId = (u64, u64);

/// A key and its entry. Dropping a row can run user code, so that is done only after unlocking.
pub(super) type Row<K, V> = (Arc<Key<K>>, Arc<Entry<V>>);

pub(super) struct Table<K, V> {
    rows: Mutex<Rows<K, V>>,
    hasher: RandomState,
    pub(super) max_keys: usize,
    when_full: WhenFull,
}

struct Rows<K, V> {
    by_id: BTreeMap<RowId, Row<K, V>>,
    /// The `init_lock` of each entry that a caller is waiting on, so that `close` can wake that
    /// caller even if the entry's row has been removed since.
    init_locks: BTreeMap<u64, Semaphore>,
    next_serial: u64,
    closed: bool,
}

/// A caller's hold on a row. If the row never got a value, its last `Lookup` removes it.
pub(super) struct Lookup<'a, K, V> {
    table: &'a Table<K, V>,
    pub(super) id: RowId,
    entry: Option<EntryRef<V>>,
}

impl<K, V> Lookup<'_, K, V> {
    pub(super) fn entry(&self) -> &EntryRef<V> {
        self.entry.as_ref().expect("the entry is taken only at the end of the lookup")
    }
}

impl<K, V> Drop for Lookup<'_, K, V> {
    fn drop(&mut self) {
        if self.entry.take().is_some_and(|entry| !entry.is_ready()) {
            self.table.remove_if(self.id, |entry| entry.is_unused() && !entry.is_ready());
        }
    }
}

/// Keeps a lock in [`Rows::init_locks`].
pub(super) struct ClosedWithTable<'a, K, V> {
    table: &'a Table<K, V>,
    serial: u64,
}

impl<K, V> Drop for ClosedWithTable<'_, K, V> {
    fn drop(&mut self) {
        lock(&self.table.rows).init_locks.remove(&self.serial);
    }
}

impl<K, V> Table<K, V> {
    pub(super) fn new(max_keys: usize, when_full: WhenFull) -> Self {
        let rows = Rows {
            by_id: BTreeMap::new(),
            init_locks: BTreeMap::new(),
            next_serial: 0,
            closed: false,
        };
        Self { rows: Mutex::new(rows), hasher: RandomState::new(), max_keys, when_full }
    }

    pub(super) fn find<Q>(&self, key: &Q, now: Tick) -> Option<Lookup<'_, K, V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.search(key, now, |_, _| None).ok()
    }

    /// Adds `row`, unless its key has one already.
    pub(super) fn find_or_add<E>(
        &self,
        row: &Row<K, V>,
        now: Tick,
    ) -> Result<Lookup<'_, K, V>, KeyedError<E>>
    where
        K: Hash + Eq,
    {
        let mut evicted: Option<Row<K, V>> = None;
        let add = |rows: &mut Rows<K, V>, hash: u64| {
            if rows.closed {
                return None;
            }
            if rows.by_id.len() >= self.max_keys {
                let victim: RowId = rows.choose_victim(hash, self.when_full, now)?;
                evicted = rows.by_id.remove(&victim);
            }
            Some(self.lookup(rows.add(hash, row), &row.1))
        };
        let found: Result<Lookup<'_, K, V>, bool> = self.search(&**row.0, now, add);
        // Dropped before returning, so that `found` is still dropped if the destroy hook panics.
        drop(evicted);
        found.map_err(|closed| if closed { KeyedError::Closed } else { KeyedError::Full })
    }

    /// Puts `row` in the place of another of the same key, if that is still there.
    pub(super) fn replace(&self, id: RowId, row: &Row<K, V>) -> bool {
        let mut rows = lock(&self.rows);
        let old: Option<Row<K, V>> = rows.by_id.remove(&id);
        if old.is_some() {
            rows.add(id.0, row);
        }
        drop(rows);
        old.is_some()
    }

    pub(super) fn remove_if(&self, id: RowId, unwanted: impl FnOnce(&Entry<V>) -> bool) -> bool {
        let mut rows = lock(&self.rows);
        let is_unwanted = rows.by_id.get(&id).is_some_and(|row| unwanted(&row.1));
        let removed: Option<Row<K, V>> = is_unwanted.then(|| rows.by_id.remove(&id)).flatten();
        drop(rows);
        removed.is_some()
    }

    pub(super) fn remove_all(&self, unwanted: impl Fn(&Entry<V>) -> bool) -> usize {
        let mut removed: Vec<Row<K, V>> = Vec::new();
        lock(&self.rows).by_id.retain(|_, row| {
            let remove: bool = unwanted(&row.1);
            removed.extend(remove.then(|| row.clone()));
            !remove
        });
        removed.len()
    }

    pub(super) fn close(&self) {
        let mut rows = lock(&self.rows);
        rows.closed = true;
        let removed: BTreeMap<RowId, Row<K, V>> = mem::take(&mut rows.by_id);
        let init_locks: BTreeMap<u64, Semaphore> = mem::take(&mut rows.init_locks);
        drop(rows);
        init_locks.values().for_each(Semaphore::close);
        drop(removed);
    }

    /// Closes `init_lock` if the table is closed now, or before the result is dropped.
    pub(super) fn close_with(&self, init_lock: &Semaphore) -> ClosedWithTable<'_, K, V> {
        let mut rows = lock(&self.rows);
        let serial: u64 = rows.new_serial();
        if rows.closed {
            drop(rows);
            init_lock.close();
        } else {
            rows.init_locks.insert(serial, init_lock.clone());
        }
        ClosedWithTable { table: self, serial }
    }

    pub(super) fn is_closed(&self) -> bool {
        lock(&self.rows).closed
    }

    pub(super) fn len(&self) -> usize {
        lock(&self.rows).by_id.len()
    }

    pub(super) fn snapshot(&self) -> Vec<Row<K, V>> {
        lock(&self.rows).by_id.values().cloned().collect()
    }

    /// If the key has no row, `on_miss` runs before the lock is released, so it can add one without
    /// a race. The error is whether the table was closed.
    fn search<'a, Q>(
        &'a self,
        key: &Q,
        now: Tick,
        on_miss: impl FnOnce(&mut Rows<K, V>, u64) -> Option<Lookup<'a, K, V>>,
    ) -> Result<Lookup<'a, K, V>, bool>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let hash: u64 = self.hasher.hash_one(key);
        let mut from: RowId = (hash, 0);
        loop {
            let mut rows = lock(&self.rows);
            let Some((&id, row)) = rows.by_id.range(from..=(hash, u64::MAX)).next() else {
                return on_miss(&mut rows, hash).ok_or(rows.closed);
            };
            from = (hash, id.1 + 1);
            if row.1.has_expired(now) {
                let _expired: Option<Row<K, V>> = rows.by_id.remove(&id);
                drop(rows);
                continue;
            }
            let candidate = Arc::clone(&row.0);
            let lookup: Lookup<'a, K, V> = self.lookup(id, &row.1);
            drop(rows);
            if K::borrow(&candidate) == key {
                return Ok(lookup);
            }
        }
    }

    /// Must be called under the lock, so that eviction never removes an entry that is being found.
    fn lookup(&self, id: RowId, entry: &Arc<Entry<V>>) -> Lookup<'_, K, V> {
        Lookup { table: self, id, entry: Some(EntryRef::new(entry)) }
    }
}

impl<K, V> Rows<K, V> {
    fn new_serial(&mut self) -> u64 {
        self.next_serial += 1;
        self.next_serial
    }

    fn add(&mut self, hash: u64, row: &Row<K, V>) -> RowId {
        let id: RowId = (hash, self.new_serial());
        self.by_id.insert(id, row.clone());
        id
    }

    /// Picks a row to remove from a full table. It starts at `hash`, which is as good as random.
    fn choose_victim(&self, hash: u64, when_full: WhenFull, now: Tick) -> Option<RowId> {
        let all = self.by_id.range((hash, 0)..).chain(self.by_id.range(..(hash, 0)));
        let all = all.map(|(&id, row)| (id, &row.1));
        match when_full {
            WhenFull::Refuse => all
                .take_while(|(_, entry)| entry.can_expire())
                .find(|(_, entry)| entry.has_expired(now)),
            WhenFull::Evict => all
                .filter(|(_, entry)| entry.is_unused() || entry.has_expired(now))
                .take(EVICTION_SAMPLE)
                .min_by_key(|(_, entry)| (!entry.has_expired(now), entry.last_used())),
        }
        .map(|(id, _)| id)
    }
}
