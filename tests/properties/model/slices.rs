//! Scripts for a `SlicePool`.

use bpool::{Slice, SlicePool};
use bytes::Bytes;
use proptest::bool::weighted;
use proptest::prelude::*;
use proptest::sample::select;

use super::ledger::Ledger;
use super::script::{Percent, Script, Which};
use super::script::{count, max_idle, max_idle_bytes, percent, size, which, wipe};
use super::{MOST_HELD, assert_no_leak, bytes_freed_by, drop_on_another_thread, pick, remove};

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    max_idle: usize,
    max_idle_bytes: usize,
    width: usize,
    header: usize,
    align: usize,
    prefill: Percent,
    wipe: bool,
    pool_goes_first: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Get(usize),
    GetDirty,
    TryGet,
    Truncate(Which, Percent),
    Return(Which),
    ReturnAll { on_another_thread: bool },
    Detach { which: Which, put_back: bool },
    Discard(Which),
    Freeze { which: Which, with_header: bool },
    EndView { which: Which, into_vec: bool },
    Put { excess: isize, len: Percent },
    Trim,
    Clear,
    Close,
}

pub fn settings() -> impl Strategy<Value = Settings> {
    let shape = (size(), select(&[0, 1, 8, 65]), select(&[1, 1, 2, 64, 4096]));
    (max_idle(), max_idle_bytes(), shape, percent(), wipe(), any::<bool>()).prop_map(
        |(max_idle, max_idle_bytes, (width, header, align), prefill, wipe, pool_goes_first)| {
            Settings {
                max_idle,
                max_idle_bytes,
                width,
                header,
                align,
                prefill,
                wipe,
                pool_goes_first,
            }
        },
    )
}

pub fn action() -> impl Strategy<Value = Action> {
    use Action::*;
    let flagged = || (which(), any::<bool>());
    prop_oneof![
        48 => count().prop_map(Get),
        48 => which().prop_map(Return),
        24 => (which(), percent()).prop_map(|(which, len)| Truncate(which, len)),
        18 => Just(Trim),
        16 => Just(GetDirty),
        16 => Just(TryGet),
        16 => flagged().prop_map(|(which, put_back)| Detach { which, put_back }),
        16 => flagged().prop_map(|(which, with_header)| Freeze { which, with_header }),
        16 => flagged().prop_map(|(which, into_vec)| EndView { which, into_vec }),
        12 => weighted(0.25).prop_map(|on_another_thread| ReturnAll { on_another_thread }),
        12 => (select(&[0, 0, 1, -1]), percent()).prop_map(|(excess, len)| Put { excess, len }),
        8 => which().prop_map(Discard),
        5 => Just(Clear),
        1 => Just(Close),
    ]
}

pub fn run(script: &Script<Settings, Action>) {
    assert_no_leak(|| {
        let mut world = World::new(script.settings);
        for &action in &script.actions {
            world.apply(action);
            let stats = world.pool.stats();
            world.ledger.check_alike(stats, world.block_bytes);
            assert_eq!(stats.in_use, world.held.len() + world.views.len());
            world.held.iter().for_each(|(slice, bytes)| assert_eq!(slice.with_header(), bytes));
            world.views.iter().for_each(|(view, bytes)| assert_eq!(view, bytes));
        }
        if script.settings.pool_goes_first {
            drop(world.pool);
        }
    });
}

struct World {
    /// Each with the header and payload that it should hold.
    held: Vec<(Slice, Vec<u8>)>,
    views: Vec<(Bytes, Vec<u8>)>,
    pool: SlicePool,
    settings: Settings,
    block_bytes: usize,
    ledger: Ledger,
}

impl World {
    fn new(settings: Settings) -> Self {
        let Settings { max_idle, max_idle_bytes, width, header, align, .. } = settings;
        let block_bytes = header.next_multiple_of(align) + width;
        let room = max_idle.min(max_idle_bytes.checked_div(block_bytes).unwrap_or(usize::MAX));
        let prefill = settings.prefill.of(room);
        let builder = SlicePool::builder().width(width).header(header).align(align);
        #[cfg(feature = "zeroize")]
        let builder = builder.wipe(settings.wipe);
        let builder = builder.max_idle(max_idle).max_idle_bytes(max_idle_bytes).prefill(prefill);
        let pool = builder.build().unwrap();
        let ledger = Ledger::new(max_idle, max_idle_bytes, pool.stats());
        Self { held: Vec::new(), views: Vec::new(), pool, settings, block_bytes, ledger }
    }

    fn apply(&mut self, action: Action) -> Option<()> {
        match action {
            Action::Get(count) => {
                for _ in 0..count.min(MOST_HELD.saturating_sub(self.held.len())) {
                    self.hold(self.pool.get(), true);
                }
            }
            Action::GetDirty => self.hold(self.pool.get_dirty(), self.settings.wipe),
            Action::TryGet => {
                let slice = self.pool.try_get();
                assert_eq!(slice.is_some(), self.ledger.last.idle > 0);
                self.hold(slice?, true);
            }
            Action::Truncate(which, share) => {
                let (slice, bytes) = pick(&mut self.held, which)?;
                let len = share.of(self.settings.width + 1);
                slice.truncate(len);
                bytes.truncate(self.settings.header + len);
            }
            Action::Return(which) => drop(remove(&mut self.held, which)),
            Action::ReturnAll { on_another_thread } => {
                let all = self.held.drain(..).map(|(slice, _)| slice);
                if on_another_thread {
                    drop_on_another_thread(all);
                } else {
                    self.pool.return_batch(all);
                }
            }
            Action::Detach { which, put_back } => {
                let (slice, bytes) = remove(&mut self.held, which)?;
                let detached = Slice::detach(slice);
                assert_eq!(detached, bytes);
                self.ledger.released += 1;
                if put_back {
                    self.put(detached);
                }
            }
            Action::Discard(which) => {
                Slice::discard(remove(&mut self.held, which)?.0);
                self.ledger.released += 1;
            }
            Action::Freeze { which, with_header } => {
                let (slice, bytes) = remove(&mut self.held, which)?;
                self.views.push(if with_header {
                    (Slice::freeze_with_header(slice), bytes)
                } else {
                    (Slice::freeze(slice), bytes[self.settings.header..].to_vec())
                });
            }
            Action::EndView { which, into_vec } => {
                let (view, bytes) = remove(&mut self.views, which)?;
                if into_vec {
                    assert_eq!(Vec::from(view), bytes);
                }
            }
            Action::Put { excess, len } => {
                let mut bytes = Vec::with_capacity(self.block_bytes.saturating_add_signed(excess));
                bytes.resize(len.of(bytes.capacity()), 0xEE);
                self.put(bytes);
            }
            Action::Trim => self.ledger.note_trim(self.pool.trim(), self.pool.stats()),
            Action::Clear => {
                let idle_bytes = self.pool.idle_bytes();
                assert!(bytes_freed_by(|| self.pool.clear()) >= idle_bytes);
                self.ledger.note_clear(self.pool.stats());
            }
            Action::Close => {
                self.pool.close();
                self.ledger.note_clear(self.pool.stats());
                self.ledger.closed = true;
            }
        }
        Some(())
    }

    fn hold(&mut self, mut slice: Slice, must_be_zero: bool) {
        let Settings { width, header, align, .. } = self.settings;
        self.ledger.gets += 1;
        assert_eq!((slice.header().len(), slice.len()), (header, width));
        assert_eq!(slice.as_ptr().addr() % align, 0);
        if must_be_zero {
            assert_eq!(slice.with_header(), vec![0; header + width]);
        }
        let mark = self.ledger.gets as u8;
        slice.header_mut().fill(!mark);
        slice.fill(mark);
        self.held.push((slice, [vec![!mark; header], vec![mark; width]].concat()));
    }

    fn put(&mut self, bytes: Vec<u8>) {
        let aligned = bytes.as_ptr().addr() % self.settings.align == 0;
        self.ledger.puts += 1;
        self.ledger.misfits += u64::from(bytes.capacity() != self.block_bytes || !aligned);
        self.pool.put(bytes);
    }
}
