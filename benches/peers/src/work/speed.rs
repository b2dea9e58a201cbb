//! The speed of real work, with bpool, with its last release, and with no pool.

mod document;
mod frames;
mod queued;
mod relay;
mod render;
mod transport;

use bpool_peers::{ALLOCATOR, Allocator, Case, Options, Times, figure, print_table, race};

#[global_allocator]
static GLOBAL: Allocator = Allocator;

const NO_POOL: &str = "no pool";
const BPOOL: &str = "bpool";
const RELEASED: &str = "released";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Each body is dropped at once, which is an allocator's best case.
    let mut cases: Vec<Case> = render::cases(0);
    cases.extend([relay::case()].into_iter().chain(frames::cases()).chain(queued::cases()));
    let options = Options::parse(cases);
    let results: Vec<Times> = race(&options.cases, options.rounds);

    let cells = |times: &Times| {
        [times.nanoseconds(BPOOL), times.speed(BPOOL, NO_POOL), times.speed(BPOOL, RELEASED)]
    };
    print_table(
        &format!("bpool's time, and how many times as fast it is, on {ALLOCATOR}"),
        &["Nanoseconds", "As no pool", "As the release"],
        results.iter().map(|times| (&times.case, cells(times).map(figure))),
    );

    #[cfg(feature = "chart")]
    if let Some(path) = &options.chart {
        draw(path, &results)?;
    }
    Ok(())
}

/// A panel for each group of cases, but for the odd kinds of traffic.
#[cfg(feature = "chart")]
fn draw(path: &str, results: &[Times]) -> bpool_peers::chart::Drawn {
    use bpool_peers::chart::{self, Panel};

    let mut panels: Vec<Panel> = Vec::new();
    for times in results.iter().filter(|times| !times.case.starts_with("other")) {
        let (group, label) = times.case.split_once(": ").ok_or("a case has no group")?;
        if panels.last().is_none_or(|panel| panel.title != group) {
            panels.push(Panel { title: group.into(), bars: Vec::new() });
        }
        let last: usize = panels.len() - 1;
        let bar = |speed: f64| (label.into(), speed, chart::OURS);
        panels[last].bars.extend(times.speed(BPOOL, NO_POOL).map(bar));
    }
    chart::bars(path, "Times as fast with bpool as without (the line is level)", &panels, Some(1.0))
}
