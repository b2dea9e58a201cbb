//! A pool, with the guards and views that a script holds.

use std::mem;

use bpool::{Buffer, Stats};
use bytes::{Buf, BufMut, Bytes, BytesMut};

use super::action::Message;
use super::edit::{Edit, Held};
use super::subject::Subject;
use super::view::View;
use super::{Action, Kind, Settings};
use crate::model::ledger::Ledger;
use crate::model::script::Percent;
use crate::model::{CHURN_CYCLES, MOST_HELD};
use crate::model::{bytes_freed_by, drop_on_another_thread, meter, pick, remove};

/// At least what bytes adds to an allocation when it is first split.
const HEADER_BYTES: usize = 64;

/// How soon a pool is warm is tuning, so this is far more than any should need.
const MOST_ROUNDS: usize = 1000;

pub struct World {
    pool: Subject,
    settings: Settings,
    held: Vec<Held>,
    views: Vec<View>,
    ledger: Ledger,
    mark: u8,
    churned: bool,
    /// A return may have left a new buffer in the place of a changed one. That cannot be read.
    may_hold_unwritten: bool,
}

impl World {
    pub fn new(settings: Settings) -> Self {
        let pool = Subject::new(&settings);
        Self {
            ledger: Ledger::new(settings.max_idle, settings.max_idle_bytes, pool.stats()),
            pool,
            settings,
            held: Vec::new(),
            views: Vec::new(),
            mark: 0,
            churned: false,
            may_hold_unwritten: false,
        }
    }

    pub fn play(mut self, actions: &[Action]) {
        actions.iter().for_each(|&action| self.step(action));
        if self.settings.pool_goes_first {
            drop(self.pool);
            self.held.clear();
            self.views.iter().for_each(View::check);
        } else {
            self.step(Action::ReturnAll { on_another_thread: false });
            self.step(Action::Audit);
        }
    }

    fn step(&mut self, action: Action) {
        self.mark = self.mark % 127 + 1;
        let changed = |all: &[Held]| all.iter().filter(|held| held.allocation.is_none()).count();
        let changed_before = changed(&self.held);
        self.apply(action);
        let stats = self.pool.stats();
        self.may_hold_unwritten |= changed(&self.held) < changed_before;
        self.may_hold_unwritten &= stats.idle + stats.in_use > self.held.len();

        // A wiping pool has a buffer back only when the `Bytes` frozen from it are gone.
        let frozen = if self.settings.wipe { self.views.len() } else { 0 };
        assert!((self.held.len()..=self.held.len() + frozen).contains(&stats.in_use), "{stats}");
        self.ledger.check(stats, self.settings.capacity..=self.settings.max_capacity);
        self.held.iter().for_each(Held::check);
        self.views.iter().for_each(View::check);
    }

    fn apply(&mut self, action: Action) -> Option<()> {
        match action {
            Action::Get { count, size, fill } => {
                let least = if self.settings.kind == Kind::Tiered { size } else { 0 };
                self.get(Subject::get, count, least, fill);
            }
            Action::GetWithCapacity { size, fill } => {
                self.get(Subject::get_with_capacity, 1, size, fill);
            }
            Action::TryGet { size, fill } => match self.pool.try_get(size) {
                Some(guard) => {
                    assert_eq!(self.pool.stats().misses, self.ledger.last.misses);
                    let least = if self.settings.kind == Kind::Tiered { size } else { 0 };
                    self.hold(guard, least, fill, true);
                }
                None => assert_eq!(self.pool.ready_for(size), 0, "an idle buffer was overlooked"),
            },
            Action::CopyFromSlice(len) => {
                let bytes = Bytes::from(vec![self.mark; len]);
                self.views.push(View::Frozen([self.pool.copy_from_slice(&bytes), bytes]));
                self.accept_gets();
            }
            Action::Edit(which, route, edit) => {
                let held = pick(&mut self.held, which)?;
                held.edit(route, edit, self.mark, &mut self.views);
                if matches!(edit, Edit::Unsplit(_) | Edit::SwapWithView(_)) {
                    // The view may have been a part of any of them.
                    self.held.iter_mut().for_each(|held| held.has_same_history = false);
                }
            }
            Action::SwapGuards(which) => {
                let (newest, others) = self.held.split_last_mut()?;
                let other = pick(others, which)?;
                mem::swap(&mut *newest.guard, &mut *other.guard);
                mem::swap(&mut newest.twin, &mut other.twin);
                mem::swap(&mut newest.has_same_history, &mut other.has_same_history);
                (newest.allocation, other.allocation) = (None, None);
            }
            Action::Return(which) => {
                let size = remove(&mut self.held, which)?.allocation;
                self.check_return(size?, false);
            }
            Action::ReturnAll { on_another_thread: false } => self.held.clear(),
            Action::ReturnAll { on_another_thread: true } => {
                drop_on_another_thread(self.held.drain(..));
            }
            Action::Freeze(which) => {
                let held = remove(&mut self.held, which)?;
                let whole = held.allocation.filter(|&size| size == held.guard.capacity());
                self.freeze(held);
                self.check_return(whole.filter(|_| !self.settings.wipe)?, false);
            }
            Action::FreezeAll => {
                mem::take(&mut self.held).into_iter().for_each(|held| self.freeze(held));
            }
            Action::Detach(which) => {
                let Held { guard, twin, .. } = remove(&mut self.held, which)?;
                let detached = guard.detach();
                assert_eq!(detached.capacity(), twin.capacity(), "a detached buffer's capacity");
                self.views.push(View::Mutable([detached, twin]));
                self.ledger.released += 1;
            }
            Action::Discard(which) => {
                remove(&mut self.held, which)?.guard.discard();
                self.ledger.released += 1;
            }
            Action::DropView(which) => drop(remove(&mut self.views, which)),
            Action::DropAllViews => self.views.clear(),
            Action::ViewIntoVec(which) => remove(&mut self.views, which)?.end_as_vec(),
            Action::ConvertView(which) => {
                let view = remove(&mut self.views, which)?.convert();
                self.views.push(view);
            }
            Action::ForkView(which) => {
                let view = pick(&mut self.views, which)?.fork();
                self.views.push(view);
            }
            Action::ScribbleOnView(which) => pick(&mut self.views, which)?.scribble(self.mark),
            Action::PutView(which) => {
                let [buffer, _] = remove(&mut self.views, which)?.into_mutable();
                self.pool.put(buffer);
                self.ledger.puts += 1;
            }
            Action::PutNew { size, hidden_front, visible } => {
                self.pool.put(partly_hidden(size, hidden_front, visible));
                self.ledger.puts += 1;
                self.check_return(size, self.settings.kind == Kind::Tiered);
            }
            Action::Churn { size } => self.churn(size),
            Action::Repeat { count, size, message } => self.repeat(count, size, message),
            Action::Trim => self.ledger.note_trim(self.pool.trim(), self.pool.stats()),
            Action::Clear => self.empty_with(Subject::clear),
            Action::Close => {
                self.empty_with(Subject::close);
                self.ledger.closed = true;
            }
            Action::Audit => self.audit(),
        }
        Some(())
    }

    fn get(
        &mut self,
        get: fn(&Subject, usize) -> Buffer,
        count: usize,
        size: usize,
        fill: Percent,
    ) {
        let Settings { kind, capacity, max_capacity, .. } = self.settings;
        // Among buffers of several sizes, a `BufferPool` chooses as it likes.
        let has_no_choice = kind == Kind::Tiered || (capacity == max_capacity && size <= capacity);
        let ready = if has_no_choice { self.pool.ready_for(size) } else { 0 };
        let (count, mut reuses) = (count.min(MOST_HELD.saturating_sub(self.held.len())), 0);
        for _ in 0..count {
            let allocations = meter().allocations();
            let guard = get(&self.pool, size);
            let reused = meter().allocations() == allocations && guard.capacity() > 0;
            reuses += usize::from(reused);
            self.hold(guard, size, fill, reused);
        }
        let hits = (self.pool.stats().hits - self.ledger.last.hits) as usize;
        assert!(hits >= reuses.max(ready.min(count)), "{hits} hits, with {ready} ready");
    }

    fn hold(&mut self, mut guard: Buffer, size: usize, fill: Percent, reused: bool) {
        self.ledger.gets += 1;
        let Settings { kind, wipe, capacity: least, max_capacity, .. } = self.settings;
        let most = match kind {
            Kind::Tiered => least.max(2 * size),
            _ if size <= max_capacity => max_capacity,
            _ => usize::MAX,
        };
        let (capacity, allowed) = (guard.capacity(), least.max(size)..=most);
        assert!(guard.is_empty(), "a buffer came out with contents");
        assert!(allowed.contains(&capacity), "a capacity of {capacity} is outside {allowed:?}");
        if wipe && reused && !self.may_hold_unwritten {
            // SAFETY: a wiping pool has written over all of a buffer before it reuses it.
            let old = unsafe { std::slice::from_raw_parts(guard.as_ptr(), capacity) };
            assert!(old == vec![0; capacity], "a buffer was not wiped");
        }
        // If anybody else still has these bytes, their next check fails.
        guard.put_bytes(self.mark, capacity);
        guard.truncate(fill.of(capacity));
        let mut twin = BytesMut::with_capacity(capacity);
        twin.put_bytes(self.mark, fill.of(capacity));
        self.held.push(Held { guard, twin, has_same_history: true, allocation: Some(capacity) });
    }

    fn freeze(&mut self, Held { guard, twin, .. }: Held) {
        self.views.push(View::Frozen([guard.freeze(), twin.freeze()]));
    }

    /// How many gets `copy_from_slice` makes is the pool's own affair.
    fn accept_gets(&mut self) {
        let Stats { hits, misses, .. } = self.pool.stats();
        self.ledger.gets = self.ledger.gets.max(hits + misses);
    }

    /// The sole owner of `size` bytes has been returned. It may be freed only for a true reason.
    fn check_return(&self, size: usize, may_fit_no_class: bool) {
        let Settings { kind, capacity, max_capacity, .. } = self.settings;
        let (before, after) = (self.ledger.last.discarded, self.pool.stats().discarded);
        let maximum = if kind == Kind::Adaptive { capacity } else { max_capacity };
        let reasons = [
            ("oversize", after.oversize > before.oversize, size > maximum),
            ("unfit", after.unfit > before.unfit, size < capacity || may_fit_no_class),
            ("shared", after.shared > before.shared, false),
            ("full", after.full > before.full, !self.ledger.has_room(1, size)),
        ];
        for (reason, is_given, is_true) in reasons {
            assert!(is_true || !is_given, "{size} bytes were freed as {reason}");
        }
        let may_be_kept = (capacity..=max_capacity).contains(&size);
        assert!(may_be_kept || after.total() > before.total(), "{size} bytes were kept");
    }

    /// Once is enough, and more would slow the fuzzer down.
    fn churn(&mut self, size: usize) {
        if !mem::replace(&mut self.churned, true) {
            let size = size.min(if self.settings.wipe { 0 } else { 1024 });
            let cycles = if self.settings.wipe { CHURN_CYCLES / 100 } else { CHURN_CYCLES };
            (0..cycles).for_each(|_| self.pool.get(size).put_bytes(self.mark, size));
            self.ledger.gets += cycles;
        }
    }

    fn repeat(&mut self, count: usize, size: usize, message: Message) {
        self.empty_with(Subject::clear);
        let capacity = self.pool.get_with_capacity(size).detach().capacity();
        self.ledger.released += 1;
        let fits = capacity <= self.pool.max_capacity() && self.ledger.has_room(count, capacity);
        if fits && !self.ledger.closed && !self.settings.wipe {
            let bytes = vec![self.mark; size];
            let written = || {
                let mut guard = self.pool.get_with_capacity(size);
                guard.extend_from_slice(&bytes);
                guard
            };
            let (mut guards, mut frozen) = (Vec::new(), Vec::new());
            let mut round = || {
                for _ in 0..count {
                    match message {
                        Message::Guard => guards.push(written()),
                        Message::Frozen => frozen.push(written().freeze()),
                        Message::Copied => frozen.push(self.pool.copy_from_slice(&bytes)),
                    }
                }
                guards.clear();
                frozen.clear();
            };
            let warmed = (0..MOST_ROUNDS).any(|_| meter().allocations_in(&mut round) == 0);
            // An adaptive pool may have lowered its maximum meanwhile.
            assert!(warmed || capacity > self.pool.max_capacity(), "every round allocated");
        }
        self.accept_gets();
    }

    fn empty_with(&mut self, empty: fn(&Subject)) {
        let Stats { idle_bytes, parked, .. } = self.ledger.last;
        let freed = bytes_freed_by(|| empty(&self.pool));
        // A parked buffer's storage stays with its views.
        assert!(parked > 0 || freed >= idle_bytes, "{idle_bytes} idle bytes were only {freed}");
        self.ledger.note_clear(self.pool.stats());
    }

    fn audit(&mut self) {
        // A guard too can hold a view of a parked buffer, unless it is known to be a sole owner.
        self.held.retain(|held| held.allocation.is_some());
        self.views.clear();
        let (before, mut weighed) = (self.pool.stats(), 0);
        for size in self.pool.class_sizes() {
            while let Some(buffer) = self.pool.try_get(size).map(Buffer::detach) {
                let capacity = buffer.capacity();
                let freed = bytes_freed_by(|| drop(buffer));
                assert!(
                    (capacity..=capacity + HEADER_BYTES).contains(&freed),
                    "{capacity} hid {freed}"
                );
                weighed += capacity;
                self.ledger.gets += 1;
                self.ledger.released += 1;
            }
        }
        let after = self.pool.stats();
        assert_eq!(after.idle, 0, "idle buffers are stranded");
        let some_evicted = after.evicted > before.evicted && weighed < before.idle_bytes;
        assert!(weighed == before.idle_bytes || some_evicted, "weighed {weighed} bytes: {before}");
    }
}

fn partly_hidden(size: usize, hidden_front: Percent, visible: Percent) -> BytesMut {
    let mut buffer = BytesMut::with_capacity(size);
    buffer.put_bytes(0xEE, size);
    buffer.advance(hidden_front.of(size));
    if visible.of(buffer.len()) < buffer.len() {
        drop(buffer.split_off(visible.of(buffer.len())));
    }
    buffer
}
