//! Rendering 16 KiB of JSON to `Bytes`.

use std::hint::black_box;
use std::io;

use bpool::BufferPool;
use bytes::Bytes;
use serde::Serialize;

use crate::timing::{self, Contender};

const BODIES: usize = 500;

#[derive(Serialize)]
struct Item {
    id: u32,
    name: String,
    price_cents: u32,
    in_stock: bool,
}

pub fn run() -> io::Result<()> {
    let item =
        |id| Item { id, name: format!("Item {id}"), price_cents: 25 * id, in_stock: id % 3 > 0 };
    let items: Vec<Item> = (0..256).map(item).collect();
    let size: usize = serde_json::to_vec(&items)?.len();
    let pool: BufferPool = BufferPool::new(64);
    let into_vec = |mut out: Vec<u8>| serde_json::to_writer(&mut out, &items).map(|()| out.into());
    let set_up = || {
        Ok([
            repeat(|| into_vec(Vec::new())),
            repeat(|| into_vec(Vec::with_capacity(size))),
            repeat(|| pool.render(|out| serde_json::to_writer(out, &items))),
        ])
    };
    timing::print_heading("Render and freeze", "bodies");
    timing::print_rows(
        &format!("{size} B of JSON"),
        &["Vec::new", "Vec of the exact size", "BufferPool::render"],
        &timing::compare(BODIES, set_up)?,
    );
    Ok(())
}

fn repeat<'a>(render: impl Fn() -> serde_json::Result<Bytes> + 'a) -> Contender<'a> {
    Box::new(move || Ok((0..BODIES).try_for_each(|_| black_box(render()).map(drop))?))
}
