//! Scripts for a `Pool<T>` with every hook set. Each value has a number, and ends exactly once.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use bpool::{Pool, Pooled};
use proptest::bool::weighted;
use proptest::prelude::*;

use super::ledger::Ledger;
use super::script::{Script, Which, count, max_idle, percent, which};
use super::{CHURN_CYCLES, MOST_HELD, assert_no_leak, drop_on_another_thread, remove};

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    max_idle: usize,
    prefill: usize,
    pool_goes_first: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Get(usize),
    TryGet,
    Return {
        which: Which,
        broken: bool,
    },
    /// Returns one guard from inside the reset hook of another.
    ReturnNested(Which, Which),
    ReturnAll {
        on_another_thread: bool,
    },
    Detach(Which),
    Discard(Which),
    Put {
        broken: bool,
    },
    Churn,
    Trim,
    Clear,
    Close,
}

pub fn settings() -> impl Strategy<Value = Settings> {
    (max_idle(), percent(), any::<bool>()).prop_map(|(max_idle, prefill, pool_goes_first)| {
        Settings { max_idle, prefill: prefill.of(max_idle), pool_goes_first }
    })
}

pub fn action() -> impl Strategy<Value = Action> {
    use Action::*;
    prop_oneof![
        272 => count().prop_map(Get),
        224 => (which(), weighted(0.25)).prop_map(|(which, broken)| Return { which, broken }),
        96 => weighted(0.25).prop_map(|broken| Put { broken }),
        88 => Just(Trim),
        80 => Just(TryGet),
        64 => (which(), which()).prop_map(|(outer, inner)| ReturnNested(outer, inner)),
        64 => weighted(0.25).prop_map(|on_another_thread| ReturnAll { on_another_thread }),
        64 => which().prop_map(Detach),
        48 => which().prop_map(Discard),
        20 => Just(Clear),
        4 => Just(Close),
        1 => Just(Churn),
    ]
}

pub fn run(script: &Script<Settings, Action>) {
    assert_no_leak(|| {
        let registry = Arc::new(Registry::default());
        let mut world = World::new(script.settings, &registry);
        for &action in &script.actions {
            world.apply(action);
            let stats = world.pool.stats();
            world.ledger.check_alike(stats, 0);
            assert_eq!(stats.in_use, world.held.len());
            assert_eq!(registry.alive(), stats.idle + stats.in_use);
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
    ledger: Ledger,
    churned: bool,
}

impl World {
    fn new(settings: Settings, registry: &Arc<Registry>) -> Self {
        let [births, ends, registry] = [registry; 3].map(Arc::clone);
        let builder = Pool::builder(move || births.create())
            .keep(|value| !value.broken)
            .reset(|value| (value.used, value.passenger) = (false, None))
            .destroy(move |value| ends.end(&value));
        let pool = builder.max_idle(settings.max_idle).prefill(settings.prefill).build().unwrap();
        let ledger = Ledger::new(settings.max_idle, 0, pool.stats());
        Self { pool, held: Vec::new(), registry, ledger, churned: false }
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
                assert_eq!(value.is_some(), self.ledger.last.idle > 0);
                self.hold(value?);
            }
            Action::Return { which, broken } => {
                remove(&mut self.held, which)?.broken = broken;
                self.ledger.misfits += u64::from(broken);
            }
            Action::ReturnNested(outer, inner) => {
                let mut outer = remove(&mut self.held, outer)?;
                outer.passenger = remove(&mut self.held, inner);
            }
            Action::ReturnAll { on_another_thread: false } => {
                self.pool.return_batch(self.held.drain(..))
            }
            Action::ReturnAll { on_another_thread: true } => {
                drop_on_another_thread(self.held.drain(..))
            }
            Action::Detach(which) => {
                let value = Pooled::detach(remove(&mut self.held, which)?);
                assert!(value.used, "a hook saw a detached value");
                self.registry.end(&value);
                self.ledger.released += 1;
            }
            Action::Discard(which) => {
                Pooled::discard(remove(&mut self.held, which)?);
                self.ledger.released += 1;
            }
            Action::Put { broken } => {
                let mut value = self.registry.create();
                (value.used, value.broken) = (true, broken);
                self.pool.put(value);
                self.ledger.puts += 1;
                self.ledger.misfits += u64::from(broken);
            }
            Action::Churn if self.churned => {}
            Action::Churn => {
                self.churned = true;
                (0..CHURN_CYCLES).for_each(|_| drop(self.pool.get()));
                self.ledger.gets += CHURN_CYCLES;
            }
            Action::Trim => self.ledger.note_trim(self.pool.trim(), self.pool.stats()),
            Action::Clear => {
                self.pool.clear();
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

    fn hold(&mut self, mut value: Pooled<Box<Value>>) {
        self.ledger.gets += 1;
        assert!(!value.used && !value.broken, "value {} is not clean", value.number);
        value.used = true;
        self.held.push(value);
    }
}
