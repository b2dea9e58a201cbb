//! A pool, with the guards and views that a script holds.

use std::collections::BTreeSet;
use std::mem;
use std::rc::{Rc, Weak};

use bpool::{Buffer, Stats};
use bytes::{Buf, BufMut, BytesMut};

use super::edit::Held;
use super::ledger::{Change, Ledger};
use super::subject::Subject;
use super::view::View;
use super::{Action, Kind, Settings};
use crate::model::script::Portion;
use crate::model::trimming::Trimming;
use crate::model::{CHURN_CYCLES, MOST_HELD};
use crate::model::{bytes_freed_by, drop_on_another_thread, meter, pick, remove};

/// What bytes adds to an allocation when it is first split.
const HEADER_BYTES: usize = 5 * size_of::<usize>();
/// At least the size of the box that a pool keeps a buffer in.
const BOX_BYTES: usize = 128;

pub struct World {
    pool: Subject,
    settings: Settings,
    class_capacities: Vec<usize>,
    /// A thread's first use of a class allocates its shard.
    warm_capacities: BTreeSet<usize>,
    held: Vec<Held>,
    views: Vec<View>,
    /// One for each guard that was moved into a frozen view.
    loans: Vec<Weak<()>>,
    ledger: Ledger,
    trimming: Trimming,
    /// As of the end of the last step.
    stats: Stats,
    /// The most that have been idle or in use at once, which bounds the number of boxes.
    most_entries: usize,
    mark: u8,
    churned: bool,
    /// A return may have left a new buffer in the place of a grown one. That cannot be read.
    may_hold_unwritten: bool,
}

impl World {
    pub fn new(settings: Settings) -> Self {
        let pool = Subject::new(&settings);
        Self {
            class_capacities: pool.classes().iter().map(|class| class.0).collect(),
            stats: pool.stats(),
            pool,
            settings,
            warm_capacities: BTreeSet::new(),
            held: Vec::new(),
            views: Vec::new(),
            loans: Vec::new(),
            ledger: Ledger::default(),
            trimming: Trimming::default(),
            most_entries: settings.prefill(),
            mark: 0,
            churned: false,
            may_hold_unwritten: false,
        }
    }

    pub fn step(&mut self, action: Action) {
        self.mark = self.mark % 127 + 1;
        self.may_hold_unwritten &= self.stats.idle + self.loans.len() > 0;
        let may_have_grown = |held: &&Held| held.size_to_be_kept().is_none();
        let grown_before = self.held.iter().filter(may_have_grown).count();
        self.apply(action);
        self.may_hold_unwritten |= self.settings.kind != Kind::Tiered
            && self.held.iter().filter(may_have_grown).count() < grown_before;
        self.stats = self.pool.stats();
        if !matches!(action, Action::Trim) {
            self.trimming.note_use(self.stats.idle);
        }
        self.loans.retain(|loan| loan.strong_count() > 0);
        self.most_entries = self.most_entries.max(self.stats.idle + self.stats.in_use);
        self.ledger.check(&self.settings, &self.stats, self.held.len() + self.loans.len());
        assert_eq!(self.stats.trimmed, self.trimming.total);
        self.check_contents();
    }

    pub fn finish(mut self) {
        if self.settings.pool_goes_first {
            drop(self.pool);
            self.held.clear();
            self.views.iter().for_each(View::check);
        } else {
            self.step(Action::ReturnAll { on_another_thread: false });
            self.step(Action::Audit);
        }
    }

    fn check_contents(&self) {
        self.views.iter().for_each(View::check);
        for held in &self.held {
            assert!(held.guard[..] == held.contents, "a guard's bytes changed");
        }
    }

    fn apply(&mut self, action: Action) -> Option<()> {
        match action {
            Action::Get { count, size, fill } => self.get(count, size, fill),
            Action::TryGet { size, fill } => match self.pool.try_get(size) {
                Some(guard) => self.hold(guard, size, fill, true),
                None => assert_eq!(self.pool.ready_for(size), 0, "an idle buffer was overlooked"),
            },
            Action::Edit(which, route, edit) => {
                let held = pick(&mut self.held, which)?;
                let moves = held.edit(route, edit, self.mark, &mut self.views);
                self.ledger.allow_moves(&self.settings, &self.pool.stats(), moves);
            }
            Action::SwapGuards(which) => {
                let (newest, others) = self.held.split_last_mut()?;
                let other = pick(others, which)?;
                mem::swap(&mut *newest.guard, &mut *other.guard);
                mem::swap(&mut newest.contents, &mut other.contents);
                mem::swap(&mut newest.allocation, &mut other.allocation);
                (newest.has_another_end, other.has_another_end) = (true, true);
            }
            Action::Return(which) => {
                let held = remove(&mut self.held, which)?;
                let size = held.size_to_be_kept();
                let stays_in_its_class = size == Some(held.given) && !held.has_another_end;
                let is_warm = stays_in_its_class && self.warm_capacities.contains(&held.given);
                let allocations = meter().allocations_in(|| drop(held.guard));
                assert!(allocations == 0 || !is_warm, "a return allocated");
                self.check_return(size?);
            }
            Action::ReturnAll { on_another_thread: false } => self.held.clear(),
            Action::ReturnAll { on_another_thread: true } => {
                drop_on_another_thread(self.held.drain(..));
            }
            Action::Freeze(which) => {
                let held = remove(&mut self.held, which)?;
                let allocation = held.size_to_be_parked().filter(|_| !self.settings.wipe);
                self.freeze(held);
                self.check_return(allocation?);
            }
            Action::FreezeAll => {
                mem::take(&mut self.held).into_iter().for_each(|held| self.freeze(held));
            }
            Action::Detach(which) => {
                let Held { guard, contents, .. } = remove(&mut self.held, which)?;
                self.views.push(View::mutable(Buffer::detach(guard), contents));
                self.ledger.released += 1;
            }
            Action::Discard(which) => {
                Buffer::discard(remove(&mut self.held, which)?.guard);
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
                self.pool.put(remove(&mut self.views, which)?.into_mutable().0);
                self.ledger.puts += 1;
            }
            Action::PutNew { size, hidden_front, visible } => {
                self.pool.put(partly_hidden(size, hidden_front, visible));
                self.ledger.puts += 1;
                self.check_return(size);
            }
            Action::Churn { size } => self.churn(size),
            Action::Trim => {
                let freed = self.pool.trim();
                self.trimming.check(self.stats.idle, freed.count);
                assert_eq!(self.pool.idle_bytes(), self.stats.idle_bytes - freed.bytes);
            }
            Action::Clear => self.empty_with(Subject::clear),
            Action::Close => {
                self.empty_with(Subject::close);
                self.ledger.closed = true;
            }
            Action::Audit => self.audit(),
        }
        Some(())
    }

    fn get(&mut self, count: usize, size: usize, fill: Portion) {
        let ready = self.pool.ready_for_get(size, &self.settings);
        let count = count.min(MOST_HELD.saturating_sub(self.held.len()));
        for taken in 0..count {
            let (before, allocations) = (self.pool.stats(), meter().allocations());
            let guard = self.pool.get(size);
            let allocated = meter().allocations() > allocations;
            let after = self.pool.stats();
            let (reused, replaced) = (after.hits > before.hits, after.evicted > before.evicted);
            assert!(reused || replaced || taken >= ready, "missed beside idle ones");
            let is_warm = !replaced && !self.warm_capacities.insert(guard.capacity());
            assert!(!(reused && is_warm && allocated), "a hit allocated");
            self.hold(guard, size, fill, reused);
        }
    }

    fn hold(&mut self, mut guard: Buffer, size: usize, fill: Portion, reused: bool) {
        self.ledger.gets += 1;
        let Settings { kind, wipe, capacity: least, max_capacity, .. } = self.settings;
        let capacity = guard.capacity();
        let allowed = match kind {
            Kind::Tiered => size.max(least)..=least.max(2 * size),
            Kind::Fixed | Kind::Adaptive => least..=max_capacity,
        };
        assert!(guard.is_empty());
        assert!(allowed.contains(&capacity), "{capacity} is outside {allowed:?}");
        if wipe && reused && !self.may_hold_unwritten {
            // SAFETY: a wiping pool has written over all of a buffer before it reuses it.
            let old = unsafe { std::slice::from_raw_parts(guard.as_ptr(), capacity) };
            assert!(old == vec![0; capacity], "a buffer was not wiped");
        }
        // If anybody else still has these bytes, their next check fails.
        guard.put_bytes(self.mark, capacity);
        guard.truncate(fill.of(capacity));
        let contents = vec![self.mark; guard.len()];
        let allocation = Some(capacity);
        self.held.push(Held {
            guard,
            contents,
            allocation,
            given: capacity,
            has_another_end: false,
        });
    }

    fn freeze(&mut self, Held { guard, contents, .. }: Held) {
        let loan = (self.settings.wipe && !contents.is_empty()).then(|| Rc::new(()));
        self.loans.extend(loan.as_ref().map(Rc::downgrade));
        self.views.push(View { loan, ..View::frozen(Buffer::freeze(guard), contents) });
    }

    fn check_return(&self, size: usize) {
        let change = Change {
            before: self.stats,
            after: self.pool.stats(),
            max_capacity: self.pool.max_capacity(),
            second_class: self.class_capacities.get(1).copied().unwrap_or(0),
        };
        self.ledger.check_return(&self.settings, size, &change);
    }

    /// Once is enough, and more would slow the fuzzer down.
    fn churn(&mut self, size: usize) {
        if !mem::replace(&mut self.churned, true) {
            let size = size.min(if self.settings.wipe { 0 } else { 1024 });
            let cycles = if self.settings.wipe { CHURN_CYCLES / 100 } else { CHURN_CYCLES };
            (0..cycles).for_each(|_| self.pool.get(size).put_bytes(self.mark, size));
            self.ledger.gets += cycles;
            self.ledger.allow_moves(&self.settings, &self.pool.stats(), cycles);
        }
    }

    fn empty_with(&mut self, empty: fn(&Subject)) {
        let Stats { idle, idle_bytes, parked, .. } = self.stats;
        let freed = bytes_freed_by(|| empty(&self.pool));
        let bookkeeping = idle * HEADER_BYTES + (self.most_entries + 1) * BOX_BYTES;
        assert!(freed <= idle_bytes + bookkeeping, "{idle_bytes} idle bytes hid {freed}");
        // A parked buffer's storage stays with its views.
        assert!(parked > 0 || freed >= idle_bytes, "{idle_bytes} idle bytes were only {freed}");
        self.ledger.cleared += idle as u64;
    }

    fn audit(&mut self) {
        // A guard too can hold a view of a parked buffer, unless it is known to be a sole owner.
        self.held.retain(|held| held.allocation.is_some());
        self.views.clear();
        let mut unaccounted = self.pool.idle_bytes();
        for &size in &self.class_capacities {
            while let Some(guard) = self.pool.try_get(size) {
                let buffer = Buffer::detach(guard);
                let capacity = buffer.capacity();
                let freed = bytes_freed_by(|| drop(buffer));
                assert!([capacity, capacity + HEADER_BYTES].contains(&freed), "{capacity} {freed}");
                unaccounted = unaccounted.checked_sub(capacity).expect("more than `idle_bytes`");
                self.ledger.gets += 1;
                self.ledger.released += 1;
            }
        }
        assert_eq!((self.pool.idle(), unaccounted), (0, 0), "idle buffers are stranded");
    }
}

fn partly_hidden(size: usize, hidden_front: Portion, visible: Portion) -> BytesMut {
    let mut buffer = BytesMut::with_capacity(size);
    buffer.put_bytes(0xEE, size);
    buffer.advance(hidden_front.of(size));
    if visible.of(buffer.len()) < buffer.len() {
        drop(buffer.split_off(visible.of(buffer.len())));
    }
    buffer
}
