//! Scripts for a `Pool<T>` with every hook set. Each value has a number, and ends exactly once.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use bpool::{Pool, Pooled};

use super::counts::Counts;
use super::script::{Decode, Input, Portion, Script};
use super::{CHURN_CYCLES, MOST_HELD, assert_no_leak, drop_on_another_thread, remove};

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    max_idle: usize,
    prefill: Portion,
    pool_goes_first: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Get(usize),
    TryGet,
    Return {
        which: u8,
        broken: bool,
    },
    /// Returns one guard from inside the reset hook of another.
    ReturnNested(u8, u8),
    ReturnAll {
        on_another_thread: bool,
    },
    Detach(u8),
    Discard(u8),
    Put {
        broken: bool,
    },
    Churn,
    Trim,
    Clear,
    Close,
}

impl Decode for Settings {
    fn decode(input: &mut Input<'_>) -> Self {
        Self { max_idle: input.max_idle(), prefill: input.portion(), pool_goes_first: input.flag() }
    }
}

impl Decode for Action {
    fn decode(input: &mut Input<'_>) -> Self {
        match input.byte() {
            0..56 => Self::Get(1),
            56..68 => Self::Get(input.batch()),
            68..88 => Self::TryGet,
            88..144 => Self::Return { which: input.byte(), broken: input.byte() >= 192 },
            144..160 => Self::ReturnNested(input.byte(), input.byte()),
            160..176 => Self::ReturnAll { on_another_thread: input.byte() >= 192 },
            176..192 => Self::Detach(input.byte()),
            192..204 => Self::Discard(input.byte()),
            204 if input.byte() >= 192 => Self::Churn,
            204..228 => Self::Put { broken: input.byte() >= 192 },
            228..250 => Self::Trim,
            250..255 => Self::Clear,
            255 => Self::Close,
        }
    }
}

pub fn run(script: &Script<Settings, Action>) {
    assert_no_leak(|| {
        let registry = Arc::new(Registry::default());
        let mut world = World::new(script.settings, &registry);
        for &action in &script.actions {
            world.apply(action);
            world.counts.check(world.pool.stats());
            assert_eq!(registry.alive(), world.counts.expected.idle + world.held.len());
        }
        let World { pool, held, .. } = world;
        if script.settings.pool_goes_first {
            drop(pool);
            assert_eq!(registry.alive(), held.len(), "idle values outlived the last handle");
            drop(held);
        } else {
            drop((held, pool));
        }
        assert_eq!(registry.alive(), 0);
    });
}

#[derive(Default)]
struct Value {
    number: u64,
    used: bool,
    broken: bool,
    passenger: Option<Pooled<Box<Value>>>,
}

/// The numbers of the values that have been made and have not ended.
#[derive(Default)]
struct Registry(Mutex<(u64, BTreeSet<u64>)>);

impl Registry {
    fn create(&self) -> Box<Value> {
        let (last, alive) = &mut *self.0.lock().unwrap();
        *last += 1;
        alive.insert(*last);
        Box::new(Value { number: *last, ..Value::default() })
    }

    fn end(&self, value: &Value) {
        assert!(self.0.lock().unwrap().1.remove(&value.number), "a value ended twice");
    }

    fn alive(&self) -> usize {
        self.0.lock().unwrap().1.len()
    }
}

struct World {
    pool: Pool<Box<Value>>,
    held: Vec<Pooled<Box<Value>>>,
    registry: Arc<Registry>,
    counts: Counts,
    churned: bool,
}

impl World {
    fn new(settings: Settings, registry: &Arc<Registry>) -> Self {
        let prefill = settings.prefill.of(settings.max_idle);
        let [births, ends, registry] = [registry; 3].map(Arc::clone);
        let builder = Pool::builder(move || births.create())
            .keep(|value| !value.broken)
            .reset(|value| (value.used, value.passenger) = (false, None))
            .destroy(move |value| ends.end(&value));
        let pool = builder.max_idle(settings.max_idle).prefill(prefill).build().unwrap();
        let counts = Counts::new(settings.max_idle, 0, prefill);
        Self { pool, held: Vec::new(), registry, counts, churned: false }
    }

    fn apply(&mut self, action: Action) -> Option<()> {
        match action {
            Action::Get(count) => {
                for _ in 0..count.min(MOST_HELD.saturating_sub(self.held.len())) {
                    self.hold(self.pool.get());
                }
            }
            Action::TryGet => {
                let value = self.pool.try_get();
                assert_eq!(value.is_some(), self.counts.expected.idle > 0);
                self.hold(value?);
            }
            Action::Return { which, broken } => {
                remove(&mut self.held, which)?.broken = broken;
                self.counts.end_loan();
                self.offer(broken);
            }
            Action::ReturnNested(outer, inner) => {
                let mut outer = remove(&mut self.held, outer)?;
                outer.passenger = remove(&mut self.held, inner);
                outer.passenger.iter().for_each(|_| self.counts.give_back());
                self.counts.give_back();
            }
            Action::ReturnAll { on_another_thread } => {
                self.held.iter().for_each(|_| self.counts.give_back());
                if on_another_thread {
                    drop_on_another_thread(self.held.drain(..));
                } else {
                    self.pool.return_batch(self.held.drain(..));
                }
            }
            Action::Detach(which) => {
                let value = Pooled::detach(remove(&mut self.held, which)?);
                assert!(value.used, "a hook saw a detached value");
                self.registry.end(&value);
                self.counts.end_loan();
            }
            Action::Discard(which) => {
                Pooled::discard(remove(&mut self.held, which)?);
                self.counts.end_loan();
            }
            Action::Put { broken } => {
                let mut value = self.registry.create();
                (value.used, value.broken) = (true, broken);
                self.pool.put(value);
                self.offer(broken);
            }
            Action::Churn if self.churned => {}
            Action::Churn => {
                self.churned = true;
                for _ in 0..CHURN_CYCLES {
                    drop(self.pool.get());
                    self.counts.get();
                    self.counts.give_back();
                }
            }
            Action::Trim => self.counts.trim(self.pool.trim()),
            Action::Clear => {
                self.pool.clear();
                self.counts.clear();
            }
            Action::Close => {
                self.pool.close();
                self.counts.close();
            }
        }
        Some(())
    }

    fn hold(&mut self, mut value: Pooled<Box<Value>>) {
        self.counts.get();
        assert!(!value.used && !value.broken, "value {} is not clean", value.number);
        value.used = true;
        self.held.push(value);
    }

    fn offer(&mut self, broken: bool) {
        if broken {
            self.counts.expected.discarded.unfit += 1;
        } else {
            self.counts.offer();
        }
    }
}
