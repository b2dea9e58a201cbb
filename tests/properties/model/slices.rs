//! Scripts for a `SlicePool`.

use bpool::{Slice, SlicePool};
use bytes::Bytes;

use super::counts::Counts;
use super::script::{Decode, Input, Portion, Script};
use super::{MOST_HELD, assert_no_leak, bytes_freed_by, drop_on_another_thread, pick, remove};

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    max_idle: usize,
    max_idle_bytes: usize,
    width: usize,
    header: usize,
    align: usize,
    prefill: Portion,
    wipe: bool,
    pool_goes_first: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Get(usize),
    GetDirty,
    TryGet,
    Truncate(u8, Portion),
    Return(u8),
    ReturnAll { on_another_thread: bool },
    Detach { which: u8, put_back: bool },
    Discard(u8),
    Freeze { which: u8, with_header: bool },
    EndView { which: u8, into_vec: bool },
    Put { excess: isize, len: Portion },
    Trim,
    Clear,
    Close,
}

impl Decode for Settings {
    fn decode(input: &mut Input<'_>) -> Self {
        Self {
            max_idle: input.max_idle(),
            max_idle_bytes: input.max_idle_bytes(),
            width: input.size(),
            header: input.one_of(&[0, 1, 8, 65]),
            align: input.one_of(&[1, 1, 2, 64, 4096]),
            prefill: input.portion(),
            wipe: input.byte() % 8 == 7 && cfg!(feature = "zeroize"),
            pool_goes_first: input.flag(),
        }
    }
}

impl Decode for Action {
    fn decode(input: &mut Input<'_>) -> Self {
        match input.byte() {
            0..40 => Self::Get(1),
            40..48 => Self::Get(input.batch()),
            48..64 => Self::GetDirty,
            64..80 => Self::TryGet,
            80..104 => Self::Truncate(input.byte(), input.portion()),
            104..152 => Self::Return(input.byte()),
            152..164 => Self::ReturnAll { on_another_thread: input.byte() >= 192 },
            164..180 => Self::Detach { which: input.byte(), put_back: input.flag() },
            180..188 => Self::Discard(input.byte()),
            188..204 => Self::Freeze { which: input.byte(), with_header: input.flag() },
            204..220 => Self::EndView { which: input.byte(), into_vec: input.flag() },
            220..232 => Self::Put { excess: input.one_of(&[0, 0, 1, -1]), len: input.portion() },
            232..250 => Self::Trim,
            250..255 => Self::Clear,
            255 => Self::Close,
        }
    }
}

pub fn run(script: &Script<Settings, Action>) {
    assert_no_leak(|| {
        let mut world = World::new(script.settings);
        for &action in &script.actions {
            world.apply(action);
            world.counts.check(world.pool.stats());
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
    counts: Counts,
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
        let (pool, counts) = (builder.build().unwrap(), Counts::new(room, block_bytes, prefill));
        Self { held: Vec::new(), views: Vec::new(), pool, settings, block_bytes, counts }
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
                assert_eq!(slice.is_some(), self.counts.expected.idle > 0);
                self.hold(slice?, true);
            }
            Action::Truncate(which, portion) => {
                let (slice, bytes) = pick(&mut self.held, which)?;
                let len = portion.of(self.settings.width + 1);
                slice.truncate(len);
                bytes.truncate(self.settings.header + len);
            }
            Action::Return(which) => {
                remove(&mut self.held, which)?;
                self.counts.give_back();
            }
            Action::ReturnAll { on_another_thread } => {
                self.held.iter().for_each(|_| self.counts.give_back());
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
                self.counts.end_loan();
                if put_back {
                    self.put(detached);
                }
            }
            Action::Discard(which) => {
                Slice::discard(remove(&mut self.held, which)?.0);
                self.counts.end_loan();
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
                self.counts.give_back();
            }
            Action::Put { excess, len } => {
                let mut bytes = Vec::with_capacity(self.block_bytes.saturating_add_signed(excess));
                bytes.resize(len.of(bytes.capacity()), 0xEE);
                self.put(bytes);
            }
            Action::Trim => self.counts.trim(self.pool.trim()),
            Action::Clear => {
                let idle_bytes = self.pool.idle_bytes();
                assert!(bytes_freed_by(|| self.pool.clear()) >= idle_bytes);
                self.counts.clear();
            }
            Action::Close => {
                self.pool.close();
                self.counts.close();
            }
        }
        Some(())
    }

    fn hold(&mut self, mut slice: Slice, must_be_zero: bool) {
        let Settings { width, header, align, .. } = self.settings;
        let hit = self.counts.get();
        assert_eq!((slice.header().len(), slice.len()), (header, width));
        assert_eq!(slice.as_ptr().addr() % align, 0);
        if must_be_zero || !hit {
            assert_eq!(slice.with_header(), vec![0; header + width]);
        }
        let mark = (self.counts.expected.hits + self.counts.expected.misses) as u8;
        slice.header_mut().fill(!mark);
        slice.fill(mark);
        self.held.push((slice, [vec![!mark; header], vec![mark; width]].concat()));
    }

    fn put(&mut self, bytes: Vec<u8>) {
        let aligned = bytes.as_ptr().addr() % self.settings.align == 0;
        if bytes.capacity() > self.block_bytes {
            self.counts.expected.discarded.oversize += 1;
        } else if bytes.capacity() < self.block_bytes || !aligned {
            self.counts.expected.discarded.unfit += 1;
        } else {
            self.counts.offer();
        }
        self.pool.put(bytes);
    }
}
