//! Measures what a pool gains: in rendering a response, and in connections that wait.
//!
//! ```text
//! cargo run --release --example quickstart
//! ```

mod connections;
mod counting;
mod render;

use std::io;

use bpool::BufferPool;

fn main() -> io::Result<()> {
    println!("{:<34}{:>12}{:>12}", "", "no pool", "bpool");

    for lines in [3, 200] {
        let (len, [plain, pooled]) = render::compare(lines, &BufferPool::new(256))?;
        println!("Render {len} bytes of JSON");
        println!("  {:<32}{:>12.2?}{:>12.2?}", "time", plain.time, pooled.time);
        println!("  {:<32}{:>12}{:>12}", "allocations", plain.allocations, pooled.allocations);
    }

    let (count, heaps) = connections::compare(BufferPool::new(256))?;
    let [plain, pooled] = heaps.map(|bytes| bytes / 1024);
    println!("Keep {count} idle connections");
    println!("  {:<32}{plain:>8} KiB{pooled:>8} KiB", "heap");

    if cfg!(debug_assertions) {
        println!("\nThis is a debug build. For times that mean something, add --release.");
    }
    Ok(())
}

#[test]
fn the_pool_saves_allocations_and_heap() -> io::Result<()> {
    let (_, [plain, pooled]) = render::compare(200, &BufferPool::new(256))?;
    assert!(plain.allocations > 5 && pooled.allocations == 0);

    let (count, [plain, pooled]) = connections::compare(BufferPool::new(256))?;
    assert!(plain > count * 8192 && pooled < plain / 4, "{plain} and {pooled} for {count}");
    Ok(())
}
