//! Many frozen bodies and kept renders in a pool of one size, through trims and evictions.

use std::convert::Infallible;
use std::iter;

use bpool::{Buffer, BufferPool};
use bytes::{BufMut, Bytes};
use proptest::prelude::*;
use proptest::sample::select;

use super::script::{Script, Which, which};
use super::{bytes_freed_by, drop_on_another_thread, remove};

/// A render of one byte fills so little of this that it must be pinned or copied. It is also more than
/// all the pool's bookkeeping.
const SIZE: usize = 32 << 10;

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Get(usize),
    Return {
        count: usize,
        on_another_thread: bool,
    },
    Freeze(usize),
    /// So many renders stay open while so many others finish. All are kept.
    Render {
        open: usize,
        inner: usize,
    },
    DropBody(Which),
    DropRenders(usize),
    Trim,
    TakeAll,
}

pub fn max_idle() -> impl Strategy<Value = usize> {
    prop_oneof![0..8_usize, select(&[13_usize, 64])]
}

pub fn action() -> impl Strategy<Value = Action> {
    use Action::*;
    let count = || prop_oneof![1..3_usize, 1..40_usize];
    prop_oneof![
        5 => count().prop_map(Get),
        3 => (count(), prop::bool::weighted(0.1))
            .prop_map(|(count, on_another_thread)| Return { count, on_another_thread }),
        4 => count().prop_map(Freeze),
        2 => (0..20_usize, count()).prop_map(|(open, inner)| Render { open, inner }),
        4 => which().prop_map(DropBody),
        3 => count().prop_map(DropRenders),
        2 => Just(Trim),
        1 => Just(TakeAll),
    ]
}

pub fn run(script: &Script<usize, Action>) {
    super::assert_no_leak(|| play(script));
}

fn play(script: &Script<usize, Action>) {
    let pool = BufferPool::sized(script.settings, SIZE);
    let (mut held, mut bodies, mut renders) = (Vec::new(), Vec::new(), Vec::new());
    for &action in &script.actions {
        match action {
            Action::Get(count) => held.extend(pool.get_batch(count)),
            Action::Return { count, on_another_thread } => {
                let returned = held.drain(held.len().saturating_sub(count)..);
                if on_another_thread { drop_on_another_thread(returned) } else { drop(returned) }
            }
            Action::Freeze(count) => {
                bodies.extend(held.drain(held.len().saturating_sub(count)..).map(freeze));
            }
            Action::Render { open, inner } => render(&pool, open, inner, &mut renders),
            Action::DropBody(which) => drop(remove(&mut bodies, which)),
            Action::DropRenders(count) => drop(renders.drain(..count.min(renders.len()))),
            Action::Trim => _ = pool.trim(),
            Action::TakeAll => take_all(&pool),
        }
        // A copy is its allocation's only owner, and so is a body that the pool has let go of.
        let pinned = renders.iter().filter(|body| !body.is_unique()).count();
        assert!(pinned <= (script.settings * 3 / 4).max(1), "{pinned} are pinned");
    }
    take_all(&pool);
}

fn freeze(mut buffer: Buffer) -> Bytes {
    buffer.put_u8(1);
    buffer.freeze()
}

fn render(pool: &BufferPool, open: usize, inner: usize, kept: &mut Vec<Bytes>) {
    let write = |out: &mut Buffer| {
        out.put_u8(1);
        match open.checked_sub(1) {
            Some(open) => render(pool, open, inner, kept),
            None => (0..inner).for_each(|_| render(pool, 0, 0, kept)),
        }
        Ok::<(), Infallible>(())
    };
    let body = pool.render(write).unwrap();
    kept.push(body);
}

/// Whatever `try_get` leaves must have readers, so clearing the pool frees no buffer.
fn take_all(pool: &BufferPool) {
    let _taken: Vec<Buffer> = iter::from_fn(|| pool.try_get()).collect();
    let freed = bytes_freed_by(|| pool.clear());
    assert!(freed < SIZE, "`try_get` overlooked {} buffers", freed / SIZE);
}
