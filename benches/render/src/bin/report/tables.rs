//! The report, in Markdown.

use bpool_render::cases::Contender;

use crate::memory::{IN_FLIGHT, Memory};
use crate::speed::{ALLOCATORS, Timings};
use crate::{Row, figures};

pub fn print(rows: &[Row]) {
    println!("# Rendering with bpool and without\n\n{}.", figures::machine());
    speed(rows);
    memory(rows);
}

fn speed(rows: &[Row]) {
    println!(
        "\n## Speed\n\n\
         The rate of `BufferPool::render` as a multiple of the engine's usual call, and in brackets \
         of a `Vec` of the exact size. The time is the pool's, under glibc.\n\n\
         | Engine | Body | Time | {} |\n|---|---|--:|--:|--:|--:|",
        ALLOCATORS.join(" | ")
    );
    let ratios = |timings: &Timings| {
        let [usual, exact] =
            [Contender::Usual, Contender::Exact].map(|way| timings.speed_over(way));
        format!("{usual:.2} ({exact:.2})")
    };
    for row in rows {
        println!(
            "| {} `{}` | {} | {} | {} |",
            row.engine.name,
            row.engine.usual,
            row.load.name,
            figures::time(row.timings[0].nanoseconds(Contender::Pooled)),
            row.timings.each_ref().map(ratios).join(" | "),
        );
    }
}

fn memory(rows: &[Row]) {
    println!(
        "\n## Memory\n\n\
         Allocations for each body once warm, and the peak heap, with {IN_FLIGHT} bodies in flight.\n\n\
         | Engine | Body | Allocations: usual | exact | pooled | Heap: usual | exact | pooled |\n\
         |---|---|--:|--:|--:|--:|--:|--:|"
    );
    for row in rows {
        let ways: [&Memory; 3] = [&row.usual, &row.exact, &row.pooled];
        println!(
            "| {} | {} | {} | {} |",
            row.engine.name,
            row.load.name,
            ways.map(|way| figures::allocations(way.allocations)).join(" | "),
            ways.map(|way| figures::bytes(way.heap as f64)).join(" | "),
        );
    }
}
